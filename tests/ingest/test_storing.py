import gzip
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import select

from app.db.observations import load_observations
from app.db.tables.observations import detections, tracklets
from app.db.tables.runs import reopened
from app.formats.streams import InputError
from app.ingest import ingest_files, read_tracklets
from app.ingest.hashing import fingerprints
from app.ingest.reports import all_notes, load_notes, load_report
from app.ingest.storing import SnapshotRefusedError
from app.settings.ingest import IngestSettings
from tests.support.samples import ROVER, SATELLITE, ades_rows, as_psv, as_text, parse, record, stored, tracklet


@pytest.fixture
def ingest(engine, write):
    """Ingests some lines or text, and gives the counts of tracklets that are not zero."""

    def call(content, settings=None, **options):
        report = ingest_files(engine, [write(content)], IngestSettings(**settings or {}), **options)
        (file,) = report.files
        assert file.stored + file.duplicate + file.skipped + file.layout == file.total
        return report.tracklets.model_dump(exclude_defaults=True)

    return call


def survey(names, **more):
    return [line for name in names for line in tracklet(f"T{name}", **more)]


def test_the_tables_hold_what_read_tracklets_gives(engine, write):
    paths = [write([*tracklet(), record("ONE", mag=""), *SATELLITE, *ROVER]), write(as_psv(ades_rows("B", rmsRA="1")))]
    ingest_files(engine, paths, IngestSettings())
    for table, expected in zip((tracklets, detections), read_tracklets(paths), strict=True):
        with engine.connect() as connection:
            rows = connection.execute(select(table).order_by(*table.primary_key)).mappings().all()
        for name, column in expected.items():
            null = "" if column.dtype.kind == "U" else np.nan
            np.testing.assert_array_equal([null if row[name] is None else row[name] for row in rows], column, name)


def test_fingerprints_never_change():
    assert fingerprints(parse(tracklet())[0], np.array([0])).tolist() == [824508723446018271]


def test_the_same_observations_add_nothing_in_any_format(ingest, engine):
    assert ingest(tracklet()) == {"arrived": 1}
    for again in (tracklet(), tracklet(steps=(0, 2)), as_psv(ades_rows())):
        assert ingest(again) == {"unchanged": 1}
    assert stored(engine) == [(1, "ABC0001", 3, False)]


def test_a_tracklet_that_comes_in_parts_is_stored_anew_as_one(ingest, engine):
    ingest(tracklet(steps=(0, 1)) + tracklet(day=5))
    assert ingest(tracklet(steps=(2, 3))) == {"changed": 1, "withdrawn": 1}
    assert ingest(tracklet(steps=(0, 1))) == {"unchanged": 1}
    assert ingest(tracklet(hour=15)) == {"arrived": 1}
    assert [row[2:] for row in stored(engine)] == [(2, True), (3, False), (4, False), (3, False)]


def test_a_remeasured_detection_replaces_the_old_one(ingest, engine):
    ingest(tracklet())
    assert ingest([record(dec="+10 00 00.05")]) == {"changed": 1, "withdrawn": 1}
    with engine.connect() as connection:
        old, new = load_observations(connection, [1, 2]).values()
    assert np.degrees(new["dec"] - old["dec"]) * 3600 == pytest.approx([0.05, 0, 0])


def test_a_snapshot_finds_what_arrived_changed_left_and_came_back(ingest, engine):
    ingest(survey("ABCD"), snapshot=True)
    second = survey("AB") + survey("C", steps=(0, 1)) + survey("E", day=1)
    assert ingest(second, snapshot=True) == {"arrived": 1, "changed": 1, "left": 1, "unchanged": 2, "withdrawn": 2}
    assert stored(engine)[2:] == [(3, "TC", 3, True), (4, "TD", 3, True), (5, "TE", 3, False), (6, "TC", 2, False)]
    assert ingest(survey("ABCD") + survey("E", day=1), snapshot=True) == {"returned": 2, "unchanged": 3, "withdrawn": 1}
    assert [row[0] for row in stored(engine) if row[3]] == [6]
    with engine.connect() as connection:
        assert sorted(connection.scalars(select(reopened.c.tracklet_id))) == [3, 4]


def test_a_snapshot_may_change_its_format(ingest):
    ingest(survey("AB"), snapshot=True)
    for _ in range(2):
        assert ingest(as_psv(ades_rows("TA") + ades_rows("TB")), snapshot=True) == {"unchanged": 2}
    assert ingest(survey("AB"), snapshot=True) == {"unchanged": 2}


def test_a_snapshot_touches_only_its_own_source(ingest, engine):
    ingest(survey("AB"))
    ingest(survey("BCD"), snapshot=True)
    assert ingest(survey("D"), snapshot=True, force=True) == {"left": 2, "unchanged": 1, "withdrawn": 1}
    assert ingest(survey("D", steps=range(4)), source="someone") == {"arrived": 1}
    assert [row[1] for row in stored(engine) if row[3]] == ["TC"]


def test_what_a_filter_keeps_out_has_not_left(ingest):
    lines = survey("AB") + survey("CDE", station="G96") + survey("FGH", steps=(0, 1))
    ingest(lines, snapshot=True)
    counts = ingest(lines[3:], {"stations": ["F51"], "min_detections": 3}, snapshot=True)
    assert counts == {"left": 1, "unchanged": 1, "withdrawn": 1}


def test_an_implausible_snapshot_is_refused_unless_forced(ingest, engine):
    ingest(survey(range(200)), snapshot=True)
    before = stored(engine)
    with pytest.raises(SnapshotRefusedError, match="lacks 21 of the 200 tracklets"):
        ingest(survey(range(21, 300)), snapshot=True)
    assert stored(engine) == before
    assert ingest(survey(range(20, 200)), snapshot=True)["left"] == 20
    assert ingest(survey([50]), snapshot=True, force=True)["left"] == 179


def test_any_series_of_snapshots_ends_as_the_last_alone_would(ingest, engine, write):
    rng = random.Random(2)
    for _ in range(12):
        kinds = [(f"T{n % 7}", 1 + n // 7, rng.choice([(), (0,), (0, 1, 2), (0, 1, 2), (1, 2)])) for n in range(21)]
        lines = [line for kind in kinds for line in tracklet(*kind)]
        counts = ingest(lines, snapshot=True, force=True)
        expected = read_tracklets([write(lines)]).tracklets["mjd_tdb"]
        with engine.connect() as connection:
            times = connection.scalars(select(tracklets.c.mjd_tdb).where(tracklets.c.withdrawn_at.is_(None)))
            assert sorted(times) == sorted(expected)
        assert sum(counts.get(name, 0) for name in ("arrived", "changed", "returned", "unchanged")) == len(expected)
    assert len(stored(engine)) <= 21 * 3


def test_a_bad_file_among_good_ones_changes_nothing(engine, write):
    cut = gzip.compress(as_text(survey(range(99))).encode())[:-30]
    with pytest.raises(InputError, match="truncated"):
        ingest_files(engine, [write(tracklet()), write(cut)], IngestSettings())
    assert stored(engine) == []


def test_ingests_at_once_leave_no_gap_and_no_duplicate(engine, write):
    paths = [write(survey(range(start, start + 40))) for start in (0, 20, 40, 60)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: ingest_files(engine, [path], IngestSettings()), paths))
    assert [row[0] for row in stored(engine)] == list(range(1, 101))


def test_the_report_can_be_read_later(engine, write):
    odd = [record(date="1858 11 17.1"), record(date="2099 01 01.1"), record(station="ZZ_"), record(station="C51")]
    lost = [line.replace("+20.7", "+99.7") for line in ROVER]
    lines = [*tracklet(), record(), "\0\x1b", "", *odd, lost[0], "", lost[1], *SATELLITE]
    report = ingest_files(engine, [write(lines)], IngestSettings())
    (file,) = report.files
    assert (file.total, file.stored, file.duplicate, file.skipped, file.layout) == (15, 5, 1, 7, 2)
    with engine.connect() as connection:
        assert load_report(connection, report.id) == report
        notes = list(all_notes(connection, report.id))
        assert load_notes(connection, report.id, after=(0, 5), limit=2) == notes[2:4]
    assert [(note.first_line, note.last_line, note.reason) for note in notes] == [
        (4, 4, "repeats another line"),
        (5, 5, "not an 80-column record"),
        (7, 7, "date before 1900"),
        (8, 8, "date in the future"),
        (9, 9, "unknown station ZZ_"),
        (10, 10, "station C51 has no fixed site and no position is given"),
        (11, 11, "impossible observer position"),
        (13, 13, "impossible observer position"),
    ]
    assert notes[1].excerpt == "??"
