"""Runs that were left by the release before the backlog."""

import numpy as np
import pytest
from sqlalchemy import func, select, text

from app.db.migrate import migrate
from app.db.runs import deep_searched_id
from app.db.tables.orbits import orbits, proposals
from app.db.tables.runs import backlog, blocks
from app.errors import ArclinkError
from app.evaluation.simulation import Plan, simulate
from worker.jobs.settling.proposals import read_proposals
from worker.jobs.tasks import linking

BEFORE_THE_BACKLOG = """
    DROP TABLE backlog, steps, relinks, explanations, shares, last_members, former_holdings CASCADE;
    DROP TABLE designations, attributions, known_blocks, known_passes;
    DROP INDEX known_objects_designation_idx;
    ALTER TABLE known_objects DROP h_mag, DROP first_observed, DROP last_observed, DROP uncertainty, DROP n_oppositions;
    ALTER TABLE batch_links DROP designation;
    ALTER TABLE detections DROP trk_mpc, DROP reported_mjd_utc;
    ALTER TABLE candidates DROP skipped_at, DROP is_attribution;
    ALTER TABLE ingests DROP undone_at;
    ALTER TABLE runs DROP deadline, DROP last_rung, DROP takes_backlog, DROP ran_out_of_time, DROP search_version;
    ALTER TABLE orbits DROP unconfirmed, DROP class_probability, DROP single_nights, DROP single_arc_days;
    ALTER TABLE blocks DROP step_id, DROP covered, DROP cut_short;
    DELETE FROM proposals WHERE record IS NULL;
    ALTER TABLE proposals DROP packed;
    DELETE FROM procrastinate_jobs;
    UPDATE alembic_version SET version_num = '0006_sort_indexes'"""


def as_if_upgraded(database):
    with database.engine.begin() as connection:
        fits = read_proposals(connection)
        for place in range(len(fits.orbits)):
            connection.execute(proposals.insert().values(record=fits.record(place).model_dump()))
        connection.execute(text(BEFORE_THE_BACKLOG))
    database.engine.dispose()
    migrate(database.engine)


@pytest.fixture(scope="module")
def lines():
    return simulate(Plan(objects=10, seed=5)).obs80() + simulate(Plan(objects=2, one_per_apparition=True)).obs80()


@pytest.mark.parametrize("stage", ["anchors", "pairs", "join"])
def test_an_unfinished_run_resumes(lines, database, other_database, monkeypatch, stage):
    def settle_unless_there(connection, run, step, settle=linking.settle_step):
        if step.stage == stage:
            raise ArclinkError("stopped")
        settle(connection, run, step)

    other_database.link(lines)
    with monkeypatch.context() as patch:
        patch.setattr(linking, "settle_step", settle_unless_there)
        database.link(lines)
    as_if_upgraded(database)
    assert database.link() == 1
    assert set(database.orbits().values()) == set(other_database.orbits().values())
    n_blocks = select(func.count()).select_from(blocks)
    assert database.rows(n_blocks) == other_database.rows(n_blocks) and database.rows(select(backlog)) == []


@pytest.mark.parametrize("deep", [None, False])
def test_only_an_all_pairs_search_that_was_left_out_is_owed(lines, database, deep):
    database.link(lines, deep)
    as_if_upgraded(database)
    with database.engine.connect() as connection:
        assert (deep_searched_id(connection) == 0) == (deep is False)
    assert database.link(deep=True) == (2 if deep is False else None)


def test_stored_orbits_get_their_class_probability(lines, database):
    database.link(lines)
    with database.engine.begin() as connection:
        vague = np.diag([1e-2] * 3 + [1e-5] * 3).ravel().tolist()
        connection.execute(orbits.update().where(orbits.c.id == 2).values(covariance=vague))
    as_if_upgraded(database)
    assert database.rows(select(orbits.c.id).where(orbits.c.class_probability < 0.9)) == [(2,)]
