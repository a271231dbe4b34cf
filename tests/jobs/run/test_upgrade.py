"""Runs that were left by the release before the backlog."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import func, select, text

from app.db.migrate import migrate
from app.db.runs import deep_searched_id
from app.db.schema import all_tables
from app.db.tables.orbits import orbits, proposals
from app.db.tables.runs import backlog, blocks
from app.errors import ArclinkError
from app.evaluation.simulation import Plan, simulate
from app.jobs.stages import LONE
from tests.support.linking_fixtures import Database
from worker.jobs.settling.proposals import read_proposals
from worker.jobs.tasks import linking

pytestmark = pytest.mark.slow

BACKUP = Path(__file__).parents[2] / "db" / "released" / "774414b.zip"
WHAT_ELSE_IT_LACKED = """
    DROP FUNCTION refuse_earlier_release;
    DROP INDEX known_objects_designation_idx;
    DELETE FROM proposals WHERE record IS NULL;
    DELETE FROM procrastinate_jobs"""


def go_back_to_the_release(connection):
    """Drop the tables and columns that its backup does not have."""
    with zipfile.ZipFile(BACKUP) as archive:
        manifest = json.loads(archive.read("manifest.json"))
    for name, table in all_tables().tables.items():
        if name not in manifest["tables"]:
            connection.execute(text(f"DROP TABLE {name} CASCADE"))
        else:
            for column in set(table.c.keys()) - set(manifest["tables"][name]["columns"]):
                connection.execute(text(f"ALTER TABLE {name} DROP {column} CASCADE"))
    connection.execute(text(WHAT_ELSE_IT_LACKED))
    connection.execute(text("UPDATE alembic_version SET version_num = :revision"), {"revision": manifest["revision"]})


def as_if_upgraded(database):
    with database.engine.begin() as connection:
        fits = read_proposals(connection)
        for place in range(len(fits.orbits)):
            connection.execute(proposals.insert().values(record=fits.record(place).model_dump()))
        go_back_to_the_release(connection)
    database.engine.dispose()
    migrate(database.engine)


@pytest.fixture(scope="module")
def lines():
    only_among_all_pairs = Plan(objects=2, tracklets_per_object=3, one_per_apparition=True)
    return simulate(Plan(objects=10, seed=5)).obs80() + simulate(only_among_all_pairs).obs80()


@pytest.fixture(scope="module")
def undisturbed(lines, new_database, tmp_path_factory):
    with new_database() as engine:
        database = Database(engine, tmp_path_factory.mktemp("undisturbed"))
        database.link(lines)
        yield database


@pytest.mark.parametrize("stage", ["anchors", "pairs", "join"])
def test_an_unfinished_run_resumes(lines, database, undisturbed, monkeypatch, stage):
    def settle_unless_there(connection, run, step, settle=linking.settle_step):
        if step.stage == stage:
            raise ArclinkError("stopped")
        settle(connection, run, step)

    with monkeypatch.context() as patch:
        patch.setattr(linking, "settle_step", settle_unless_there)
        database.link(lines)
    as_if_upgraded(database)
    assert database.link() == 1
    assert set(database.orbits().values()) == set(undisturbed.orbits().values())
    n_blocks = select(func.count()).where(blocks.c.stage != LONE)  # which that release's runs do not owe
    assert database.rows(n_blocks) == undisturbed.rows(n_blocks) and database.rows(select(backlog)) == []


@pytest.mark.parametrize("deep", [None, False])
def test_only_an_all_pairs_search_that_was_left_out_is_owed(lines, database, deep):
    database.link(lines, deep)
    as_if_upgraded(database)
    with database.engine.connect() as connection:
        assert (deep_searched_id(connection) == 0) == (deep is False)
    assert database.link(deep=True) == (2 if deep is False else None)


def test_stored_orbits_get_their_class_probability(undisturbed, copy_of):
    database = copy_of(undisturbed)
    with database.engine.begin() as connection:
        vague = np.diag([1e-2] * 3 + [1e-5] * 3).ravel().tolist()
        connection.execute(orbits.update().where(orbits.c.id == 2).values(covariance=vague))
    as_if_upgraded(database)
    assert database.rows(select(orbits.c.id).where(orbits.c.class_probability < 0.9)) == [(2,)]
