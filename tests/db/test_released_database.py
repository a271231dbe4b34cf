"""A database that release 774414b made and reviewed, under today's code. released/README.md says how it was made."""

import io
import json
import zipfile
from pathlib import Path

import pytest
from sqlalchemy import text

from app.cli.main import run
from app.db.connect import full_url
from app.db.migrate import current_revision, revisions

FOLDER = Path(__file__).parent / "released"
BACKUP = FOLDER / "774414b.zip"
STATES = {1: "accepted", 2: "exported", 3: "rejected", 4: "pending", 5: "approved", 6: "pending", 7: "pending"}
DECISIONS = "batches", "batch_links", "vetoes"


@pytest.fixture(scope="module")
def upgraded(new_database):
    with new_database(template="template0") as engine:
        assert run(["restore", str(BACKUP), "--database", full_url(engine)]) == 0
        yield engine


@pytest.fixture
def engine(new_database, upgraded):
    upgraded.dispose()
    with new_database(template=upgraded.url.database) as copy:
        yield copy


def saved_tables():
    """The columns and rows of each table, read from the backup without arclink."""
    with zipfile.ZipFile(BACKUP) as archive:
        tables = json.loads(archive.read("manifest.json"))["tables"]
        return {
            name: (table["columns"], sorted(archive.read(f"{name}.tsv").splitlines())) for name, table in tables.items()
        }


def rows_now(engine, name, columns):
    """In the backup's own format."""
    listed, output = ", ".join(f'"{column}"' for column in columns), io.BytesIO()
    with engine.begin() as connection, connection.connection.driver_connection.cursor() as cursor:
        cursor.execute("SET LOCAL TimeZone = 'UTC'")
        with cursor.copy(f'COPY "{name}" ({listed}) TO STDOUT') as copy:
            output.writelines(copy)
    return sorted(output.getvalue().splitlines())


def by_orbit(engine, query):
    with engine.connect() as connection:
        return dict(connection.execute(text(query)).all())


def members(engine):
    query = "SELECT orbit_id, array_agg(trksub) FROM members JOIN tracklets ON id = tracklet_id GROUP BY 1"
    return {orbit_id: set(names) for orbit_id, names in by_orbit(engine, query).items()}


def states(engine):
    return by_orbit(engine, "SELECT orbit_id, state FROM candidates")


def test_every_stored_value_survives_the_upgrade(upgraded):
    with upgraded.connect() as connection:
        assert current_revision(connection) == revisions()[-1]
    for name, (columns, rows) in saved_tables().items():
        assert rows_now(upgraded, name, columns) == rows, name
    assert states(upgraded) == STATES


def test_its_reviews_can_be_read_and_its_approval_exported(arclink, database_url, engine):
    def review(*arguments):
        result = arclink("review", *arguments, "--database", database_url)
        assert result.code == 0, result.stderr
        return result.stdout

    def links(document):
        return [{triple[0] for triple in link["trksubs"]} for link in json.loads(document)["links"].values()]

    for orbit_id, comment in {1: "K26A00A", 3: "a star", 5: "checked by eye", 7: "trailed"}.items():
        assert comment in review("show", orbit_id)
    assert links(review("download", 1)) == [members(engine)[2], members(engine)[1]]
    assert links(review("export")) == [members(engine)[5]]


def test_it_links_on_and_relinks_with_every_decision_kept(arclink, database_url, engine):
    def assert_as_expected():
        assert members(engine) == expected
        assert states(engine) == STATES | {8: "pending"}
        for name in DECISIONS:
            assert rows_now(engine, name, saved[name][0]) == saved[name][1]
        assert set(saved["candidate_events"][1]) <= set(
            rows_now(engine, "candidate_events", saved["candidate_events"][0])
        )

    saved, expected = saved_tables(), members(engine)
    expected[6].add("P1cuvow")
    expected[8] = {line[5:12] for line in (FOLDER / "later.obs").read_text().splitlines()} - {"P1cuvow"}
    assert 3 not in expected and "P1BxrQH" not in expected[7]  # rejected, and dropped

    for command in (("link", FOLDER / "later.obs"), ("relink",)):
        result = arclink(*command, "--workers", 1, "--database", database_url)
        assert result.code == 0, result.stderr
        assert_as_expected()
