"""Limits on a run, and the backlog that they leave.

Nothing is timed: under a deadline that has passed, a run does exactly one block.
"""

import datetime
import json

import numpy as np
import pytest
from sqlalchemy import func, select, text

from app.db import backlog as stored_backlog
from app.db.backlog import ALL_IDS, Window
from app.db.connect import full_url
from app.db.runs import Limits, request_run
from app.db.tables.orbits import orbits, proposals
from app.db.tables.runs import blocks, runs, steps
from app.evaluation.simulation import Plan, simulate
from app.jobs.stages import STAGES
from app.operations.state.rung_work import backlog_by_stage, work_by_rung
from worker.jobs.run.supplies import STAGE_CLASSES
from worker.jobs.rungs.stage import Tally

ONE_BLOCK = Limits(deadline=datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))


@pytest.fixture(scope="module")
def survey():
    return simulate(Plan(objects=20, unrelated=30, seed=5))


@pytest.fixture(scope="module")
def halves(survey):
    is_first = np.random.default_rng(0).random(len(survey.trksub)) < 0.7
    return survey.obs80(is_first), survey.obs80(~is_first)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a small survey can be stopped in the middle of every stage."""

    def halved(plan):
        def cut(stage):
            parts = [((a, (a + b) // 2), ((a + b) // 2 + 1, b)) for a, b in plan(stage)]
            return [(first, last) for both in parts for first, last in both if first <= last]

        return cut

    for stage_class in set(STAGE_CLASSES.values()):
        monkeypatch.setattr(stage_class, "plan", halved(stage_class.plan))


def backlog(database):
    with database.engine.connect() as connection:
        return {stage.stage: stage for stage in backlog_by_stage(connection)}


def done_blocks(database):
    return sorted(database.rows(select(*blocks.c["stage", "first", "last"])))


def linkages(database):
    grades = dict(database.rows(select(*orbits.c["id", "grade"])))
    return {names: grades[orbit_id] for orbit_id, names in database.orbits().items()}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_series_of_limited_runs_ends_as_one_run(survey, database, other_database, method):
    other_database.link(survey.obs80(), method=method)
    database.link(survey.obs80(), limits=ONE_BLOCK, method=method)
    assert len(done_blocks(database)) == 1 and "join" in backlog(database)
    while database.link(limits=ONE_BLOCK):
        assert database.rows(select(runs.c.id).where(runs.c.finished_at.is_(None))) == []
    assert linkages(database) == linkages(other_database) and len(linkages(database)) >= 10
    assert database.graph() == other_database.graph()
    assert done_blocks(database) == done_blocks(other_database)
    assert backlog(database) == {} and database.rows(select(proposals)) == []


def test_a_stopped_run_has_settled_what_it_found(survey, database):
    database.link(survey.obs80(), limits=ONE_BLOCK)
    while not database.rows(select(proposals.c.id)):
        assert database.link(limits=ONE_BLOCK)
    assert any(stage.is_begun for stage in backlog(database).values())
    with database.engine.connect() as connection:
        assert sum(rung.found for rung in work_by_rung(connection, 1)) >= len(database.orbits()) > 0


@pytest.mark.slow
def test_new_tracklets_go_first_and_nothing_is_lost(survey, halves, database, other_database):
    other_database.link(survey.obs80())
    database.link(halves[0], limits=ONE_BLOCK)
    run_id = database.link(halves[1])
    taken = select(steps.c.through_run, steps.c.stage).where(steps.c.run_id == run_id).order_by(steps.c.id)
    ladder = [through_run for through_run, stage in database.rows(taken) if STAGES[stage].rung < 6]
    assert ladder == sorted(ladder, reverse=True) and set(ladder) == {1, 2}
    assert linkages(database).keys() == linkages(other_database).keys()
    assert backlog(database) == {}


@pytest.mark.slow
def test_the_papers_graph_is_whole_when_new_tracklets_meet_a_backlog(survey, halves, database, other_database):
    other_database.link(survey.obs80(), method="paper")
    database.link(halves[0], limits=ONE_BLOCK, method="paper")
    database.link(halves[1], limits=ONE_BLOCK)
    database.link()
    assert database.graph() == other_database.graph()


@pytest.mark.slow
def test_higher_rungs_wait_and_nights_that_were_put_off_are_searched_together(halves, database):
    for lines in halves:
        database.link(lines, limits=Limits(last_rung=2))
    assert {stage.rung for stage in backlog(database).values()} == {3, 4, 5, 6}
    assert database.link(limits=Limits(last_rung=2)) is None
    run_id = database.link()
    windows = select(*steps.c["since_run", "through_run"]).where(steps.c.run_id == run_id).distinct()
    assert database.rows(windows) == [(0, 2)]
    assert backlog(database) == {} and len(database.orbits()) >= 10


@pytest.mark.slow
@pytest.mark.parametrize("limits", [ONE_BLOCK, Limits(last_rung=2)], ids=["time", "rung"])
def test_a_run_that_no_command_asked_for_leaves_the_backlog(halves, database, limits):
    database.link(halves[0], limits=limits)
    before = backlog(database)
    assert database.link(limits=None) is None
    run_id = database.link(halves[1], limits=None)
    assert database.rows(select(steps.c.since_run).where(steps.c.run_id == run_id).distinct()) == [(1,)]
    assert backlog(database).keys() == before.keys()


def test_a_run_on_the_backlog_gives_way_to_new_tracklets(halves, database, monkeypatch):
    hour = Limits(datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=1))
    database.link(halves[0], limits=Limits(last_rung=1))
    work, calls = STAGE_CLASSES["anchors"].work, []

    def interrupted(stage, first, last):
        if not calls:
            database.ingest(halves[1])
            with database.engine.begin() as connection:
                calls.append(request_run(connection, limits=hour))
        return work(stage, first, last)

    monkeypatch.setattr(STAGE_CLASSES["anchors"], "work", interrupted)
    assert [database.link()] == calls
    assert database.rows(select(runs.c.ran_out_of_time).order_by(runs.c.id)) == [(False,), (True,)]


def test_tallies_reach_the_summary_and_the_status(halves, database, monkeypatch, arclink):
    monkeypatch.setattr(STAGE_CLASSES["close"], "plan", lambda _: [(1, 5), (6, 9)])
    monkeypatch.setattr(STAGE_CLASSES["close"], "work", lambda *_: Tally(np.int64(600), np.int64(2)))
    database.link(halves[0], limits=Limits(last_rung=2))
    at = "--database", full_url(database.engine)
    status = json.loads(arclink("status", "--json", *at).stdout)
    [rung] = status["rungs"]
    assert (rung["rung"], rung["cut_short"], rung["stages"][-1]["covered"]) == (2, 4, 1200)
    assert (
        status["backlog"]["stages"][0]["tracklets"] == status["backlog"]["tracklets"] == status["counts"]["tracklets"]
    )
    shown = " ".join(arclink("status", *at).stdout.split())
    assert "2 Closing 3-cycles of anchors 1,200 4 0" in shown and "rung 5 (single anchors) for" in shown


def test_postponed_blocks_leave_no_jobs(halves, database):
    database.link(halves[0], limits=ONE_BLOCK)
    assert database.rows(select(func.sum(steps.c.postponed)))[0][0] > 0
    assert database.rows(text("SELECT DISTINCT status::text FROM procrastinate_jobs")) == [("succeeded",)]


def test_windows_merge_only_over_the_ids_that_both_wait_for():
    first, second, fourth = Window(0, 1, 0, 100), Window(1, 2, 100, 110), Window(3, 4, 120, 130)
    assert stored_backlog.merged({first: [(1, 40)], second: [ALL_IDS], fourth: [(5, 6)]}) == {
        Window(0, 2, 0, 110): [(1, 40)],
        second: [(0, 0), (41, ALL_IDS[1])],
        fourth: [(5, 6)],
    }
