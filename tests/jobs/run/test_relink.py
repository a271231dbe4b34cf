"""Relinking: the results are derived again, and what people decided stays."""

import datetime
import json

import pytest
from sqlalchemy import func, select, update

from app.db.connect import full_url
from app.db.relinks import relink_state
from app.db.runs import Limits, request_run, stored_settings
from app.db.tables.orbits import members, orbit_history, orbits, vetoes
from app.db.tables.review import batch_links, candidate_events, candidates
from app.db.tables.runs import blocks, runs
from app.errors import ArclinkError
from app.evaluation.simulation import Plan, simulate
from app.formats.identifications import Header
from app.review import decisions
from app.review.decisions import Decision
from app.review.export import submissions
from app.settings.linking import LinkingSettings
from app.settings.review import ReviewSettings
from tests.support.linking_fixtures import Database, relink
from worker.jobs.tasks import linking

ONE_BLOCK = Limits(deadline=datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
NO_ANCHORS = {"min_anchor_log_odds": 1000.0}


@pytest.fixture(scope="module")
def lines():
    return simulate(Plan(objects=16, unrelated=20, seed=5)).obs80()


def state(database):
    with database.engine.connect() as connection:
        return relink_state(connection)


def review(database):
    """Export the first orbit, approve the second, reject the third and drop a tracklet of the fourth."""
    exported, approved, rejected, trimmed = sorted(database.orbits())[:4]
    with database.engine.begin() as connection:
        for orbit_id in (exported, approved):
            decisions.approve(connection, Decision(orbit_id, "first"), ReviewSettings(), force=True)
        submissions.export(connection, Header("Test Submitter", "test@example.org"), "first", [exported])
        decisions.reject(connection, Decision(rejected, "first", comment="a star"))
        dropped = connection.scalar(select(func.min(members.c.tracklet_id)).where(members.c.orbit_id == trimmed))
        decisions.drop_tracklet(connection, Decision(trimmed, "first"), dropped)
    database.link()
    database.link()  # searches the tracklets that the refit freed
    return exported, approved, rejected, trimmed


@pytest.fixture(scope="module")
def after_review(lines, new_database, tmp_path_factory):
    """A database to copy, and the four orbits that were decided on."""
    with new_database() as engine:
        database = Database(engine, tmp_path_factory.mktemp("relink"))
        database.link(lines)
        yield database, review(database)


@pytest.fixture
def database_after_review(after_review, copy_of):
    return copy_of(after_review[0]), after_review[1]


def decided(database):
    by_people = candidates.c.orbit_id.in_(select(candidate_events.c.orbit_id))
    queries = select(candidates).where(by_people), select(candidate_events), select(vetoes), select(batch_links)
    return [sorted(map(tuple, database.rows(query)), key=str) for query in queries]


def everything(database):
    return database.orbits(), decided(database), sorted(database.rows(select(*orbit_history.c["orbit_id", "version"])))


def test_nothing_changes_where_nothing_should(database_after_review):
    database, _ = database_after_review
    before = everything(database)
    assert relink(database).searches and state(database) is None
    assert everything(database) == before and len(before[0]) >= 14
    assert all(database.graph()) and database.rows(select(orbits.c.id).where(orbits.c.unconfirmed)) == []


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [("auto", "paper"), ("paper", "auto")])
def test_another_method_gives_what_a_new_database_would(lines, database, other_database, first, second):
    other_database.link(lines, method=second)
    database.link(lines, method=first)
    ids = {names: orbit_id for orbit_id, names in database.orbits().items()}
    relink(database, method=second)
    assert set(database.orbits().values()) == set(other_database.orbits().values())
    unchanged = {orbit_id: names for orbit_id, names in database.orbits().items() if names in ids}
    assert len(unchanged) >= 5 and all(ids[names] == orbit_id for orbit_id, names in unchanged.items())
    assert second == "auto" or database.graph() == other_database.graph()


@pytest.mark.slow
def test_what_the_search_no_longer_finds_ends_unless_a_person_decided_on_it(database_after_review):
    database, (exported, approved, _, trimmed) = database_after_review
    before = decided(database)
    relink(database, min_edge_log_ratio=1000.0, min_third_log_odds=1000.0, **NO_ANCHORS)
    assert database.orbits().keys() == {exported, approved, trimmed} and decided(database) == before


@pytest.mark.slow
def test_without_all_pairs_a_secure_linkage_that_was_not_met_stays(lines, database):
    database.link(lines)
    before = database.orbits()
    relink(database, deep=False, **NO_ANCHORS)
    assert database.orbits() == before and state(database) is None


@pytest.mark.slow
def test_an_orbit_that_fails_the_new_limits_ends_and_its_approval_returns(database_after_review):
    database, (exported, approved, *_) = database_after_review
    relink(database, max_normalised_rms=1e-3)
    states = dict(database.rows(select(*candidates.c["orbit_id", "state"])))
    assert database.orbits() == {} and (states[exported], states[approved]) == ("exported", "pending")


@pytest.mark.slow
def test_a_new_threshold_needs_no_search_and_returns_approvals_that_it_doubts(database_after_review):
    database, (exported, approved, *_) = database_after_review
    before, n_blocks = database.orbits(), database.rows(select(func.count()).select_from(blocks))
    assert not relink(database, secure_probability=1e-300).searches
    assert database.orbits() == before and database.rows(select(func.count()).select_from(blocks)) == n_blocks
    assert database.rows(select(orbits.c.grade).where(orbits.c.status == "current").distinct()) == [("tentative",)]
    returned = select(*candidate_events.c["orbit_id", "comment"]).where(candidate_events.c.action == "returned")
    assert database.rows(returned) == [(approved, "it became tentative")]

    with database.engine.begin() as connection:
        decisions.approve(connection, Decision(approved, "first"), ReviewSettings(), force=True)
    relink(database, secure_probability=0.01)
    states = dict(database.rows(select(*candidates.c["orbit_id", "state"])))
    assert (states[exported], states[approved]) == ("exported", "approved")


@pytest.mark.slow
def test_it_can_be_stopped_after_every_block(database_after_review):
    database, _ = database_after_review
    before, stops = everything(database), 0
    first = relink(database, limits=ONE_BLOCK)
    while state(database) == "unfinished":
        assert everything(database) == before and relink(database, limits=ONE_BLOCK) == first
        assert database.link(limits=ONE_BLOCK)
        stops += 1
    assert everything(database) == before and stops > 3


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["refit", "match"])
def test_it_resumes_after_a_crash(database_after_review, monkeypatch, stage):
    def settle_unless_there(connection, run, step, settle=linking.settle_step):
        if step.stage == stage:
            raise ArclinkError("stopped")
        settle(connection, run, step)

    database, _ = database_after_review
    before = everything(database)
    with monkeypatch.context() as patch:
        patch.setattr(linking, "settle_step", settle_unless_there)
        first = relink(database)
    assert state(database) == "unfinished" and relink(database) == first
    assert relink(database, max_pair_chi2=15.0) is None  # its run must end first
    database.link()
    assert everything(database) == before and state(database) is None


@pytest.mark.slow
def test_after_an_upgrade_it_is_due_and_takes_todays_defaults(lines, database, arclink):
    database.link(lines, min_third_log_odds=-10.0, max_pair_chi2=15.0)
    url = full_url(database.engine)
    assert "relink" not in arclink("status", "--database", url).stdout
    with database.engine.begin() as connection:
        connection.execute(update(runs).values(search_version=1))
    assert "relink is due" in arclink("status", "--database", url).stdout
    assert "relink is due" in arclink("link", "--database", url).stdout
    assert "arclink relink" in arclink("link", "--method", "paper", "--database", url).stderr

    result = arclink("relink", "--database", url, "--workers", 1, "--output", "members.csv")
    assert result.code == 0 and "New: 0. Changed: 0." in result.stdout and "sent 0 decided" in result.stdout
    assert json.loads(arclink("status", "--json", "--database", url).stdout)["backlog"]["relink"] is None
    with database.engine.connect() as connection:
        assert stored_settings(connection) == LinkingSettings(max_pair_chi2=15.0)


@pytest.mark.slow
@pytest.mark.worker_processes
def test_the_command_first_ends_a_run_that_was_interrupted(lines, database, arclink):
    database.ingest(lines)
    with database.engine.begin() as connection:
        request_run(connection)
    result = arclink("relink", "--method", "paper", "--database", full_url(database.engine), "--workers", 1)
    assert result.code == 0 and "unfinished run" in result.stderr and "(paper" in result.stdout
    assert len(database.orbits()) >= 5 and state(database) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--secure-probability", "2"], "--secure-probability"), (["--method", "paper", "--no-deep"], "all-pairs")],
)
def test_a_mistake_is_one_line(arclink, database_url, arguments, cause):
    result = arclink("relink", *arguments, "--database", database_url)
    assert result.code == 2 and cause in result.stderr and len(result.stderr.splitlines()) == 1
