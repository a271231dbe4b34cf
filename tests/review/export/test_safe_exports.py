"""Tracklets that the MPC would not know, exports that it took, catalogues that are cut short, and undoing an ingest."""

import json
import math
from datetime import timedelta

import pytest
from sqlalchemy import func, select, update

from app.db.tables.observations import holdings, tracklets
from app.db.tables.review import catalogues, known_objects
from app.formats.mpcorb import MinorPlanet, format_line
from app.formats.streams import InputError
from app.ingest import ingest_files
from app.ingest.undo import UndoError, undo_ingest
from app.known import catalogue
from app.review.candidates.reading import read_members
from app.review.export import submissions
from app.review.export.doubts import export_doubts
from app.review.objections import objections_of
from app.settings.ingest import IngestSettings
from app.settings.review import ReviewSettings
from tests.support.pages import Browser
from tests.support.samples import tracklet
from tests.support.sky import ELIGIBLE
from tests.support.sources import forget_files, send


def objections(sky, asteroid):
    return sky.do(objections_of, [sky.candidate(asteroid)], ReviewSettings()).get(asteroid.id, [])


@pytest.mark.parametrize(("days", "is_needed"), [(ELIGIBLE, True), ((*ELIGIBLE, 500), False)])
def test_an_upload_is_an_objection_and_never_makes_a_linkage_eligible(sky, days, is_needed):
    asteroid = sky.observe(days)
    *real, made_up = asteroid.tracklet_ids
    send(sky, real), send(sky, [made_up], "upload:someone", snapshot=False), forget_files(sky)
    sky.store(asteroid)
    assert ("mpc-2026" not in sky.candidate(asteroid).eligible_under) == is_needed
    assert len(objections(sky, asteroid)) == 1 + is_needed and "upload:someone" in objections(sky, asteroid)[-1]
    assert [member.source for member in sky.do(read_members, sky.candidate(asteroid))][-2:] == ["itf", "upload:someone"]
    snapshot = send(sky, asteroid.tracklet_ids)
    assert "mpc-2026" in sky.candidate(asteroid).eligible_under and objections(sky, asteroid) == []
    sky.do(undo_ingest, snapshot.id)
    assert ("mpc-2026" not in sky.candidate(asteroid).eligible_under) == is_needed


@pytest.mark.slow
def test_a_name_that_the_mpc_cannot_resolve_is_an_objection(sky):
    odd = sky.link()
    sky.set_tracklet(odd.tracklet_ids[0], trksub="\\/(a) b"), sky.set_tracklet(odd.tracklet_ids[1], trksub="ninechars")
    shared, other = sky.link(), sky.observe(ELIGIBLE[:1])
    sky.set_tracklet(other.tracklet_ids[0], trksub=shared.trksubs[0])
    assert objections(sky, odd) == ["The name ninechars cannot be a trkSub of the ITF"]
    assert "names two tracklets" in objections(sky, shared)[0]
    sky.withdraw(other.tracklet_ids[0])
    assert objections(sky, shared) == []


def test_an_export_doubts_an_old_catalogue_and_tracklets_of_no_snapshot(sky):
    asteroid, path = sky.link(), sky.folder / "MPCORB.DAT"
    assert [doubt[:12] for doubt in sky.do(export_doubts, [asteroid.id])] == ["No catalogue", "No snapshot "]
    send(sky, asteroid.tracklet_ids)
    today = sky.do(lambda connection: connection.scalar(select(func.extract("epoch", func.now())))) // 86_400 + 40_587
    for age_days, n_doubts in ((500, 1), (100, 0)):
        path.write_text(orbit_lines(1, float(today) - age_days)[0])
        sky.do(catalogue.load, path)
        assert len(sky.do(export_doubts, [asteroid.id])) == n_doubts
    sky.do(lambda connection: connection.execute(update(catalogues).values(loaded_at=func.now() - timedelta(days=45))))
    assert "loaded 45 days ago" in sky.do(export_doubts, [asteroid.id])[0]


@pytest.mark.slow
def test_an_export_whose_tracklets_leave_was_probably_accepted(sky, approve, export, arclink, database_url):
    taken, waiting = approve(sky.link()), approve(sky.link())
    send(sky, taken.tracklet_ids + waiting.tracklet_ids), forget_files(sky), export()
    send(sky, waiting.tracklet_ids)
    night = arclink("nightly", sky.folder / "again.psv", "--database", database_url, "--workers", 1)
    assert "probably accepted, as their tracklets left the ITF: 1;" in night.stdout
    assert [link.is_probably_accepted for link in sky.do(submissions.read_links, 1)] == [True, False]
    assert "1 probably accepted" in arclink("review", "batches", "--database", database_url).stdout
    assert not sky.candidate(taken).is_live and all(
        member.used for member in sky.do(read_members, sky.candidate(taken))
    )
    browser = Browser(sky)
    for path in (
        "/",
        "/review/queue?state=exported",
        f"/review/candidates/{taken.id}",
        "/review/batches",
        "/review/batches/1",
    ):
        assert "probably accepted" in browser.page(path).text_content().lower()


def test_tracklets_of_an_undone_ingest_were_not_accepted(sky, approve, export):
    asteroid = approve(sky.link())
    export(), sky.do(undo_ingest, 1)
    assert sky.candidate(asteroid).has_withdrawn and not sky.candidate(asteroid).is_probably_accepted


def orbit_lines(count, epoch=60800.0):
    elements = {"epoch_mjd_tt": epoch, "a": 2.5, "e": 0.1, "i": 0.2, "node": 1.0, "peri": 2.0, "mean_anomaly": 3.0}
    return [format_line(MinorPlanet(designation=f"{n + 1:05d}", name=f"({n + 1})", **elements)) for n in range(count)]


@pytest.mark.parametrize("kept", [40 * 203 - 100, 40 * 203 - 160, 20 * 203])
def test_a_catalogue_that_is_cut_short_changes_nothing_unless_forced(sky, kept):
    whole, cut, text = sky.folder / "whole", sky.folder / "cut", "\n".join(orbit_lines(40))
    whole.write_text(text), cut.write_text(text[:kept])
    assert sky.do(catalogue.load, whole).n_orbits == 40  # though its last line has no end
    with pytest.raises(InputError, match="truncated"):
        sky.do(catalogue.load, cut)
    assert sky.do(catalogue.current_catalogue).name == "whole"
    assert sky.do(catalogue.load, cut, force=True).n_orbits >= 20


def test_the_json_catalogue_gives_the_same_orbits(sky):
    angles = {name: round(math.degrees(value), 5) for name, value in {"i": 0.2, "Node": 1, "Peri": 2, "M": 3}.items()}
    entry = {"Epoch": 2460800.5, "a": 2.5, "e": 0.1} | angles
    entries = [
        entry | {"Number": "(1)"},
        entry | {"Principal_desig": "2004 MN4"},
        entry,
        entry | {"Number": "(2)", "e": 2},
    ]
    lines, listed = sky.folder / "lines", sky.folder / "json"
    lines.write_text(orbit_lines(1)[0]), listed.write_text(json.dumps(entries))
    loaded = []
    for path in (lines, listed):
        report = sky.do(catalogue.load, path)
        loaded += sky.do(lambda connection: connection.execute(select(known_objects).order_by("position")).all())
    assert loaded[0][2:] == loaded[1][2:] and (loaded[2].designation, loaded[2].name) == ("K04M04N", "2004 MN4")
    assert [(skipped.unit, skipped.number) for skipped in report.first_skipped] == [("entry", 3), ("entry", 4)]
    listed.write_text(json.dumps(entries)[:-30])
    with pytest.raises(InputError, match="cut short or not JSON after entry 3"):
        sky.do(catalogue.load, listed)
    assert sky.do(catalogue.load, listed, force=True).n_orbits == 2


def standing(sky):
    query = select(tracklets.c.trksub, tracklets.c.n_detections).where(tracklets.c.withdrawn_at.is_(None))
    return sky.do(lambda connection: (sorted(connection.execute(query)), sorted(connection.execute(select(holdings)))))


@pytest.mark.parametrize("snapshot", [False, True])
def test_undoing_an_ingest_restores_what_its_source_held(sky, snapshot):
    def ingest(lines):
        (sky.folder / "night.obs").write_text("\n".join(lines))
        return ingest_files(sky.engine, [sky.folder / "night.obs"], IngestSettings(), snapshot=snapshot, force=True).id

    first = ingest(tracklet("stays") + tracklet("grows", hour=11) + tracklet("leaves", hour=12))
    before = standing(sky)
    second = ingest(tracklet("stays") + tracklet("grows", hour=11, steps=range(4)) + tracklet("new", hour=13))
    with pytest.raises(UndoError, match=f"ingest {second} .* builds on ingest {first}"):
        sky.do(undo_ingest, first)
    assert sky.do(undo_ingest, second)[1:] == (2, 1 + snapshot) and standing(sky) == before
    for again, message in ((second, "was undone on"), (99, "there is no ingest 99"), (2**40, "there is no")):
        with pytest.raises(UndoError, match=message):
            sky.do(undo_ingest, again)
    sky.do(undo_ingest, first)
    assert standing(sky) == ([], [])


@pytest.mark.slow
def test_the_undo_command_refits_linkages(sky, arclink, database_url):
    asteroid = sky.observe()
    sky.observe((500,), state=asteroid.state)
    arclink("link", "--database", database_url, "--workers", 1)
    asteroid.id = 1
    assert sky.candidate(asteroid).n_tracklets == 6
    result = arclink("ingest", "--undo", 2, "--database", database_url)
    assert "1 tracklets withdrawn, 0 restored" in result.stdout and sky.candidate(asteroid).n_tracklets == 5
    assert arclink("ingest", "--undo", 1, "some.obs").code == arclink("ingest").code == 2
