"""A warning means the same in the filter, the lists, the preview and the candidate's page."""

import csv
import io
from pathlib import Path

import pytest
from sqlalchemy import insert, update

from app.db.tables.orbits import rivals
from app.db.tables.review import candidates
from app.review import bulk, decisions, queue
from app.review.decisions import Decision
from app.review.display.dossier import read_dossier
from app.review.display.listing import queue_csv
from app.review.upkeep import sync
from app.review.warnings import WARNINGS, warnings_of
from app.settings.review import ReviewSettings
from tests.support.sky import ELIGIBLE
from tests.support.sources import forget_files, send

SETTINGS = ReviewSettings()


def shown(sky, asteroid, settings=SETTINGS):
    """Its dossier, once every other view has been found to give the same warnings."""

    def selection(**chosen):
        return queue.Selection(rule_set=settings.rule_set, search=str(asteroid.id), **chosen)

    dossier = sky.do(read_dossier, asteroid.id, settings)
    assert sky.do(warnings_of, [asteroid.id], settings.rule_set) == {asteroid.id: dossier.warnings}
    assert [code for code in WARNINGS if sky.do(queue.count, selection(warning=code))] == dossier.warnings
    quick = [code for code in dossier.warnings if WARNINGS[code].is_quick]
    (row,) = csv.DictReader(io.StringIO(sky.do(queue_csv, selection())))
    assert row["warnings"].split() == list(sky.do(bulk.preview, "reject", selection(), settings).warnings) == quick
    assert sky.do(queue.count, selection(warning="some")) == bool(quick)
    return dossier


def test_the_manual_has_every_warning():
    manual = (Path(__file__).resolve().parents[2] / "docs/review.md").read_text()
    assert [code for code in WARNINGS if f"\n| `{code}` |" not in manual] == []


@pytest.mark.parametrize(
    ("a", "q", "limit"), [(1.5, 1.1, 17), (2.2, 1.5, 16.5), (2.6, 2.2, 16), (3.1, 2.8, 15.5), (5.2, 4.9, 14)]
)
def test_a_bright_object_s_note_has_the_limit_of_its_population(sky, a, q, limit):
    bright, faint, unmeasured = (shown(sky, sky.link(a=a, q=q, h_mag=h)) for h in (limit - 0.1, limit, None))
    assert bright.warnings[-1] == "bright" and f"H = {limit} " in bright.advice[-1]
    assert faint.advice == unmeasured.advice == bright.advice[:-1]
    assert faint.warnings == unmeasured.warnings == ["neo"] * (q < 1.3)


def test_a_known_object_has_the_note_of_the_one_warning_that_applies_to_it(sky):
    asteroid = sky.link(a=44.0, q=1.1, h_mag=7.0)
    known = update(candidates).values(known_designation="K17S01A", known_name="2017 SA1", known_tracklets=5)
    sky.do(lambda connection: connection.execute(known))
    dossier = shown(sky, asteroid)
    assert dossier.warnings == ["distant"] and ["trans-Neptunian" in note for note in dossier.advice] == [True]


@pytest.mark.parametrize(("gap_days", "last_day", "is_lone"), [(100, 650, True), (600, 940, False)])
def test_a_lone_tracklet_goes_by_the_apparitions_of_the_rule_set(sky, gap_days, last_day, is_lone):
    settings = ReviewSettings(rule_set="mine", rule_sets={"mine": {"apparition_gap_days": gap_days}})
    sky.do(sync.adopt_rule_sets, settings)
    asteroid = sky.link((*ELIGIBLE, last_day))
    for dossier, expected in ((shown(sky, asteroid, settings), is_lone), (shown(sky, asteroid), not is_lone)):
        assert dossier.warnings == ["lone-tracklet"] * expected and len(dossier.advice) == expected


def test_a_part_of_the_candidate_is_no_rival(sky):
    asteroid = sky.link(rank=20.0)
    for tracklet_ids, n_rivals in (
        (asteroid.tracklet_ids[:4], 0),
        (asteroid.tracklet_ids[:3] + sky.observe((40,)).tracklet_ids, 1),
    ):
        row = insert(rivals).values(
            orbit_id=asteroid.id, tracklet_ids=tracklet_ids, rank=19.0, rms_arcsec=0.1, false_probability=0.5
        )
        sky.do(lambda connection, row=row: connection.execute(row))
        dossier = shown(sky, asteroid)
        assert (dossier.warnings, len(dossier.rivals)) == (["rival"] * n_rivals, n_rivals)


def test_an_upload_that_has_left_a_restored_linkage_is_neither_warning_nor_objection(sky, run_jobs):
    asteroid = sky.observe((*ELIGIBLE, 500))
    *real, uploaded = asteroid.tracklet_ids
    send(sky, real), send(sky, [uploaded], "upload:someone", snapshot=False), forget_files(sky)
    sky.store(asteroid)
    sky.do(decisions.reject, Decision(asteroid.id, "first", comment="a slip"))
    sky.do(decisions.reopen, Decision(asteroid.id, "first"))
    run_jobs()
    before = shown(sky, asteroid)
    assert (before.warnings, len(before.objections)) == (["uploaded"], 1)
    sky.do(decisions.drop_tracklet, Decision(asteroid.id, "first"), uploaded)
    run_jobs()
    after = shown(sky, asteroid)
    assert (after.candidate.tracklet_ids, after.warnings, after.objections) == (real, [], [])
