"""The released functions that drive a search by hand."""

import numpy as np
import pytest
from sqlalchemy import func, select

from app.db.orbits import MEMBER_IDS
from app.db.runs import Limits, latest_run
from app.db.tables.orbits import orbits
from app.evaluation.simulation import Plan, simulate
from worker.jobs.settling.proposals import read_proposals


@pytest.fixture(scope="module")
def lines():
    return simulate(Plan(objects=6, unrelated=10, seed=3)).obs80()


def proposed_sets(connection):
    return {frozenset(ids) for ids in read_proposals(connection).tracklet_ids()}


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_stages_propose_what_a_run_finds(lines, database, other_database, method):
    from worker.jobs.context import RunContext
    from worker.jobs.stages import STAGES

    database.link(lines, limits=Limits(last_rung=1), method=method)
    with database.engine.connect() as connection:
        run = latest_run(connection)
        for stage in STAGES:
            context = RunContext(connection, run)
            for block in stage.plan(context):
                stage.work(context, *block)
        proposed = proposed_sets(connection)
    other_database.link(lines, method=method)
    found = [set(ids) for (ids,) in other_database.rows(select(MEMBER_IDS).where(orbits.c.status == "current"))]
    assert len(found) >= 4 and all(any(ids <= linkage for ids in proposed) for linkage in found)


def test_anchors_are_followed_between_gaps_that_are_given_longest_first(lines, database):
    from worker.jobs.anchored_stages import follow, plan_following
    from worker.jobs.context import RunContext

    database.link(lines, limits=Limits(last_rung=2))
    with database.engine.connect() as connection:
        context = RunContext(connection, latest_run(connection))
        assert context.deep_fresh[1:].all() and context.deep_pool.sum() + context.closed.sum() == context.last_id
        tallies = [follow(context, *block, (np.inf, 0.0)) for block in plan_following(context, (np.inf, 0.0))]
        assert sum(tally.covered for tally in tallies) > 0 and proposed_sets(connection)


def test_records_are_stored_and_replaced(lines, database):
    from app.db.bulk import read_integers
    from app.db.orbits import create_all, end_all, member_ids, replace_all
    from worker.jobs.single import fit_tracklets

    database.link(lines)
    with database.engine.connect() as connection:
        orbit_id = connection.scalar(select(func.min(orbits.c.id)).where(orbits.c.n_tracklets > 4))
        ids = member_ids(connection, orbit_id)
        whole, part = (fit_tracklets(connection, some).record for some in (ids, ids[1:]))
        end_all(connection, [orbit_id], "dissolved", None)
        [new_id] = create_all(connection, [part], None)
        replace_all(connection, {new_id: whole}, None)
        stored = read_integers(connection, select(orbits.c.version, orbits.c.n_tracklets).where(orbits.c.id == new_id))
    assert np.ravel(stored).tolist() == [2, len(ids)]
