import itertools

import pytest
from sqlalchemy import select

from app.db.tables.observations import designations, detections, tracklets
from app.formats.mpc_codes import designation_in, packed, unpacked
from app.ingest import ingest_files, reading
from app.ingest.undo import undo_ingest
from app.settings.ingest import IngestSettings
from tests.support.samples import ades_rows, as_csv, parse, record, tracklet

PAIRS = {
    **{"99942": "99942", "3666": "03666", "100345": "A0345", "620061": "~000z", "2004 MN4": "K04M04N"},
    **{"2007 TA418": "K07Tf8A", "A904 OA": "J04O00A", "2040 P-L": "PLS2040", "2026 CL591673": "_QCzzzz"},
    **{"C/2025 N1": "CK25N010", "D/1993 F2-B": "DJ93F02b", "P/2019 LD2": "PK19L02D", "1P": "0001P", "3I": "0003I"},
    **{"73P-B": "0073P      b", "Jupiter 13": "J013S", "S/2020 J 1": "SK20J010"},
}


def numbered(**more):
    return ["99942K04M04N" + line[12:] for line in tracklet(**more)]


@pytest.fixture
def ingest(engine, write):
    def call(*contents, **options):
        report = ingest_files(engine, [write(content) for content in contents], IngestSettings(), **options)
        assert all(file.stored + file.duplicate + file.skipped + file.layout == file.total for file in report.files)
        return report

    return call


@pytest.fixture
def current(engine):
    """(name, detections, designation) of the tracklets that are not withdrawn."""
    query = select(tracklets.c.trksub, tracklets.c.n_detections, designations.c.designation)
    query = query.outerjoin(designations, designations.c.tracklet_id == tracklets.c.id)

    def call():
        with engine.connect() as connection:
            rows = connection.execute(query.where(tracklets.c.withdrawn_at.is_(None)))
            return sorted(map(tuple, rows), key=str)

    return call


def undo(engine, report):
    with engine.begin() as connection:
        undo_ingest(connection, report.id)


@pytest.mark.parametrize(("written", "short"), PAIRS.items())
def test_designations_pack_and_unpack(written, short):
    assert (packed(written), unpacked(short), designation_in(short)) == (short, written, short)


def test_only_the_fields_make_a_designation():
    def published(line):
        return line[:72] + "~1abc" + line[77:]

    lines = [record("K04M04N"), published(record("K04M04N")), published(record("P10abcd")), published(record("12345"))]
    lines += [name + record()[12:] for name in ("99942K04M04N", "    CK25N010", "0001PJ82U010", "    ABCDEFGH")]
    expected = ["", "K04M04N", "", "", "99942", "CK25N010", "0001P", ""]
    assert parse(lines)[0]["designation"].astype(str).tolist() == expected
    ids = [("3666.0", "1979 HP"), ("", "A904 OA"), ("", "C/2025 N1"), ("", "mine 7"), ("0", "")]
    rows, _ = parse(as_csv([ades_rows("", permID=perm_id, provID=prov_id)[0] for perm_id, prov_id in ids]))
    assert rows["trksub"].astype(str).tolist()[:3] == ["03666", "J04O00A", "CK25N010"]
    assert rows["designation"].astype(str).tolist() == ["03666", "J04O00A", "CK25N010", "", ""]


@pytest.mark.slow
@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("named", [tracklet(), as_csv(ades_rows(permID="99942", provID="2004 MN4"))], ids=["80", "csv"])
def test_the_same_detections_count_once(ingest, current, monkeypatch, together, order, named):
    monkeypatch.setattr(reading, "BATCH_ROWS", 1)
    contents = [named, numbered() + tracklet("OTHER", hour=11)][::order]
    if together:
        files = ingest(*contents).files
        assert (sum(file.stored for file in files), sum(file.duplicate for file in files)) == (6, 3)
    for content in contents * 2:
        ingest(content)
    assert current() == [("ABC0001", 3, "99942"), ("OTHER", 3, None)]


def test_apophis_is_the_same_in_two_roundings(ingest, current):
    table = [
        "permid,provid,trksub,stn,obstime,ra,dec",
        "99942,2004 MN4,r13M7Bs,F51,2012-05-08T06:11:31.200Z,115.679396,19.365989",
        "99942,2004 MN4,r13M7Bs,F51,2012-05-08T06:18:11.232Z,115.683217,19.365511",
    ]
    seen = (("25800", "43.055", "57.56"), ("26263", "43.972", "55.84"))
    lines = ["99942K04M04N" + record("", f"2012 05 08.{t}", f"07 42 {ra}", f"+19 21 {dec}")[12:] for t, ra, dec in seen]
    assert [(file.stored, file.duplicate) for file in ingest(lines, table).files] == [(0, 2), (2, 0)]
    assert current() == [("r13M7Bs", 2, "99942")]


@pytest.mark.slow
def test_no_detection_is_lost_or_doubled_when_copies_differ_in_length(ingest, current, engine):
    parts = [tracklet("A", steps=(0, 1)), tracklet("B", steps=(2, 3)), numbered(steps=range(5))]
    for order, snapshot in itertools.product((parts, parts[::-1]), (False, True)):
        reports = [ingest(part, source=f"s{n}", snapshot=snapshot) for _ in range(2) for n, part in enumerate(order)]
        assert sum(size for _, size, _ in current()) == 5
        assert {designation for *_, designation in current()} == {"99942"}
        for report in reversed(reports):
            undo(engine, report)
        assert current() == []


def test_a_snapshot_may_designate_or_rename_what_it_holds(ingest, current):
    ingest(as_csv(ades_rows() + ades_rows("B", day=5)), snapshot=True)
    for _ in range(2):
        report = ingest(as_csv(ades_rows(provID="2001 AB")), numbered(day=5), snapshot=True)
        assert report.tracklets.model_dump(exclude_defaults=True) == {"unchanged": 2}
        assert current() == [("ABC0001", 3, "K01A00B"), ("B", 3, "99942")]


def test_a_longer_version_keeps_the_designation(ingest, current):
    ingest(as_csv(ades_rows(permID="433")))
    ingest(tracklet(steps=(3, 4)))
    assert current() == [("ABC0001", 5, "00433")]


def test_undoing_removes_the_designations(ingest, current, engine):
    ingest(tracklet(), snapshot=True)
    report = ingest(numbered())
    assert current() == [("ABC0001", 3, "99942")]
    undo(engine, report)
    assert current() == [("ABC0001", 3, None)]


def test_an_upload_designates_only_what_it_brought(ingest, current):
    ingest(tracklet(), snapshot=True)
    ingest(tracklet("MINE", day=5), source="upload:ann")
    ingest(numbered(day=5), source="upload:bob")
    assert current() == [("ABC0001", 3, None), ("MINE", 3, None)]
    ingest(numbered() + numbered(day=5), as_csv(ades_rows(permID="99942")), source="upload:ann")
    assert current() == [("ABC0001", 3, None), ("MINE", 3, "99942")]
    ingest(numbered(day=6), source="upload:ann")
    ingest(tracklet() + tracklet("LATER", day=6), snapshot=True)
    assert ("LATER", 3, None) in current()


def test_trkmpc_and_a_real_time_are_stored(ingest, engine):
    rows = ades_rows(trkMPC="M000001")
    ingest(as_csv([*rows, rows[0] | {"obsTime": "2020-03-04T09:36:08Z"}]))
    with engine.connect() as connection:
        query = select(*detections.c["trk_mpc", "mjd_utc", "reported_mjd_utc"]).order_by(detections.c.position)
        names, times, reported = zip(*connection.execute(query), strict=True)
    assert names == ("M000001",) * 3
    assert (times[0] - reported[0]) * 86_400 == pytest.approx(4, abs=1e-3)
    assert reported == (pytest.approx(58912.4, abs=1e-9), None, None)
