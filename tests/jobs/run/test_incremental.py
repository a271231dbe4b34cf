"""New tracklets, withdrawn ones and people's decisions, run after run."""

import numpy as np
import pytest
from sqlalchemy import func, select

from app.db.orbits import reject_all
from app.db.tables.graph import edges
from app.db.tables.orbits import orbit_history
from app.db.tables.runs import blocks, runs
from app.errors import SettingsError
from app.evaluation.simulation import Plan, simulate


@pytest.fixture(scope="module")
def survey():
    return simulate(Plan(objects=30, unrelated=60, seed=5))


def batches(survey, n=3):
    part = np.random.default_rng(0).integers(n, size=len(survey.trksub))
    return [survey.obs80(part == k) for k in range(n)]


@pytest.mark.slow
def test_three_batches_give_the_papers_graph_of_one(survey, database, other_database):
    other_database.link(survey.obs80(), method="paper")
    for lines in batches(survey):
        database.link(lines, method="paper")
    graph = database.graph()
    assert graph == other_database.graph()
    assert len(graph[0]) > 175 and len(graph[1]) > 68
    assert database.score(survey.truth).completeness >= 0.6  # the paper's limits lose a third


@pytest.mark.slow
@pytest.mark.parametrize(("deep", "completeness"), [(None, 1.0), (False, 0.9)])
def test_three_batches_find_what_one_finds(survey, database, other_database, deep, completeness):
    other_database.link(survey.obs80(), deep)
    for lines in batches(survey):
        database.link(lines, deep)
    once, thrice = other_database.score(survey.truth), database.score(survey.truth)
    assert thrice.completeness == once.completeness >= completeness
    assert thrice.false_linkages == once.false_linkages == 0


@pytest.mark.slow
def test_a_second_run_does_only_new_work(survey, database):
    first, second = batches(survey, 2)
    database.link(first, method="paper")
    assert database.link(first) is None
    run_id = database.link(second)
    ((after_id,),) = database.rows(select(runs.c.after_id).where(runs.c.id == run_id))
    assert (
        database.rows(select(func.min(blocks.c.first)).where(blocks.c.run_id == run_id, blocks.c.stage == "pairs"))[0][
            0
        ]
        > after_id
    )


@pytest.mark.slow
def test_a_database_keeps_its_settings(survey, database):
    first, second = batches(survey, 2)
    database.link(first, method="paper", max_chi4=4)
    for other in ({"method": "auto"}, {"max_chi4": 5}):
        with pytest.raises(SettingsError, match="was linked with"):
            database.link(**other)
    database.link(second)
    assert 3.9 < database.rows(select(func.max(edges.c.chi)))[0][0] <= 4


@pytest.fixture(scope="module")
def lone():
    """One object with two tracklets in one apparition and three in others, and those five in that order."""
    for seed in range(100):
        survey = simulate(Plan(objects=1, classes=("MBA",), seed=seed))
        order = np.argsort(survey.mjd_utc[:, 0])
        gaps = np.diff(survey.mjd_utc[order, 0])
        if 20 < gaps[0] < 100 and gaps[1:].min() > 250:
            return survey, order
    raise AssertionError("no such object")


def lines_of(lone, places):
    survey, order = lone
    return survey.obs80(np.isin(np.arange(5), order[places]))


def events(database):
    return [
        event
        for (event,) in database.rows(select(orbit_history.c.event).order_by(*orbit_history.primary_key))
        if event != "regraded"
    ]


def test_a_new_tracklet_anchors_completes_and_extends(lone, database):
    for places, size in (([0], 0), ([1], 0), ([2], 3), ([3], 4), ([4], 5)):
        database.link(lines_of(lone, places), deep=False)
        assert {orbit_id: len(names) for orbit_id, names in database.orbits().items()} == ({1: size} if size else {})
    assert events(database) == ["created", "extended", "extended"]
    assert len(database.graph()[1]) == 1


@pytest.mark.slow
def test_the_deep_search_catches_up_when_asked(lone, database):
    database.link(lines_of(lone, [1, 2, 3, 4]), deep_max_tracklets=0, lone_max_pairs=0)
    assert database.orbits() == {} and database.link() is None
    database.link(deep=True)
    assert [len(names) for names in database.orbits().values()] == [4]
    assert database.link(deep=True) is None


@pytest.mark.slow
def test_withdrawn_tracklets_leave_and_come_back(lone, database):
    for places, sizes in (([0, 1, 2, 3, 4], [5]), ([0, 1, 2, 3], [4]), ([2, 3], []), ([0, 1, 2, 3, 4], [5])):
        database.link(lines_of(lone, places), snapshot=True)
        assert [len(names) for names in database.orbits().values()] == sizes
    assert events(database) == ["created", "reduced", "dissolved", "created"]


@pytest.mark.slow
def test_a_rejected_linkage_returns_only_with_a_new_tracklet(lone, database):
    database.link(lines_of(lone, [0, 1, 2, 3]))
    with database.engine.begin() as connection:
        reject_all(connection, [1])
    database.link()
    assert database.orbits() == {}
    database.link(lines_of(lone, [4]))
    assert {orbit_id: len(names) for orbit_id, names in database.orbits().items()} == {2: 5}


def test_tracklets_with_no_rate_are_stored_and_left_alone(database):
    assert database.link(simulate(Plan(objects=3, detections=1)).obs80()) == 1
    assert database.orbits() == {}
    assert database.rows(select(runs.c.finished_at.is_not(None))) == [(True,)]
