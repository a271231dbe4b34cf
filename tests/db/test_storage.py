"""Migrations, backups, and moving between servers, on a linked and reviewed database."""

import json
import shutil
import zipfile

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from procrastinate.schema import SchemaManager
from sqlalchemy import inspect, text

from app.db import migrate
from app.db.connect import full_url, open_database
from app.db.copying.backup import MANIFEST, write_backup
from app.db.schema import all_tables, is_modelled
from tests.support.contents import all_rows

DEFINITIONS = text("""
    SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'public'::regnamespace
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT tgname || tgenabled::text FROM pg_trigger WHERE NOT tgisinternal""")
MODELLED_DEFINITIONS = text("""
    SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'public'::regnamespace AND conname !~ 'procrastinate|alembic|abort_requested'
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' AND tablename !~ 'procrastinate|alembic'""")


@pytest.fixture(scope="module")
def backup(reviewed, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "backup.zip"
    with path.open("wb") as output:
        write_backup(reviewed, output)
    return path


@pytest.fixture
def blank(new_database):
    with new_database(template="template0") as engine:
        yield engine


def rewrite(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name, content in change({name: old.read(name) for name in old.namelist()}).items():
            new.writestr(name, content)
    return target


def test_the_migrations_equal_the_models(connection, blank):
    context = MigrationContext.configure(connection, opts={"include_name": is_modelled, "compare_server_default": True})
    assert compare_metadata(context, all_tables()) == []
    with blank.begin() as modelled:  # Alembic does not compare checks, or the conditions of indexes
        all_tables().create_all(modelled)
        assert sorted(connection.scalars(MODELLED_DEFINITIONS)) == sorted(modelled.scalars(MODELLED_DEFINITIONS))


def test_the_revisions_form_one_chain_in_the_order_of_their_files():
    chain = [script.revision for script in ScriptDirectory(migrate.SCRIPTS).walk_revisions()]
    assert chain[::-1] == migrate.revisions()


def test_the_frozen_queue_schema_is_that_of_the_installed_library():
    assert (migrate.SCRIPTS / "versions" / "0001_queue.sql").read_text().endswith(SchemaManager.get_schema())


def fill_new_tables(connection, source, filled):
    """Copy the rows of the tables that are not filled yet, in the columns that they have so far."""
    connection.execute(text("SET LOCAL session_replication_role = replica"))  # any order will do
    for name in set(inspect(connection).get_table_names()) - filled.keys() - {"alembic_version"}:
        rows = source.scalar(text(f"SELECT CAST(json_agg(whole) AS text) FROM {name} whole"))
        copy = f"INSERT INTO {name} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::{name}, :rows)"
        filled[name] = connection.execute(text(copy), {"rows": rows}).rowcount


@pytest.mark.slow
def test_each_migration_upgrades_a_filled_database(reviewed, blank):
    filled = {}
    for revision in migrate.revisions():
        with blank.begin() as connection, reviewed.connect() as source:
            migrate.upgrade(connection, revision)
            assert {name: connection.scalar(text(f"SELECT count(*) FROM {name}")) for name in filled} == filled
            fill_new_tables(connection, source, filled)
    assert all(filled[name] for name in ("procrastinate_jobs", "detections", "orbits", "tokens", "candidate_events"))


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """`next_release(statement)` adds a migration."""

    def add(statement):
        scripts = shutil.copytree(migrate.SCRIPTS, tmp_path / "migrations")
        (scripts / "versions" / "9000_next.py").write_text(
            f"from alembic import op\nrevision = '9000_next'\ndown_revision = {migrate.revisions()[-1]!r}\n"
            f"def upgrade(): op.execute('ALTER TABLE orbits ADD note text'); op.execute({statement!r})"
        )
        monkeypatch.setattr(migrate, "SCRIPTS", scripts)

    return add


@pytest.mark.slow
def test_an_older_backup_is_upgraded_as_it_is_restored(backup, blank, next_release, arclink):
    next_release("UPDATE orbits SET note = 'upgraded'")
    assert arclink("restore", backup, "--database", full_url(blank)).code == 0
    with blank.connect() as connection:
        assert connection.scalars(text("SELECT DISTINCT note FROM orbits")).all() == ["upgraded"]


def test_a_failed_upgrade_changes_nothing_and_a_backup_never_upgrades(database_url, next_release, arclink):
    before = all_rows(database_url)
    next_release("SELECT 1 / 0")
    assert arclink("backup", "old.zip", "--database", database_url).code == 0
    with pytest.raises(Exception, match="division by zero"):
        arclink("migrate", "--database", database_url)
    assert all_rows(database_url) == before
    with open_database(database_url, migrated=False) as engine:
        assert "note" not in [column["name"] for column in inspect(engine).get_columns("orbits")]


@pytest.mark.slow
def test_moving_to_an_older_outside_server_and_back_keeps_every_row(reviewed, backup, debian, arclink, tmp_path):
    original, outside = all_rows(full_url(reviewed)), debian.new_url()
    assert len(original["candidate_events"]) >= 7
    assert arclink("restore", backup, "--database", outside).code == 0
    assert arclink("backup", "outside.zip", "--database", outside).code == 0
    assert (tmp_path / "outside.zip").stat().st_mode & 0o777 == 0o600
    assert arclink("restore", "outside.zip", "--database", "embedded").code == 0
    with open_database("embedded") as engine, engine.connect() as new, reviewed.connect() as old:
        assert all_rows("embedded") == original
        assert sorted(new.scalars(DEFINITIONS)) == sorted(old.scalars(DEFINITIONS))
        batch = arclink("review", "download", 1, "--database", full_url(reviewed)).stdout
        assert arclink("review", "download", 1, "--database", "embedded").stdout == batch != ""
        assert "Made batch 2" in arclink("review", "export", "--database", "embedded").stderr  # the counters came too


@pytest.mark.slow
def test_nothing_is_overwritten(backup, database_url, arclink, tmp_path):
    assert arclink("restore", backup, "--database", database_url).code == 0
    before = all_rows(database_url)
    assert "restore into a new one" in arclink("restore", backup, "--database", database_url).stderr
    assert all_rows(database_url) == before
    (tmp_path / "notes").write_text("mine")
    assert "--force" in arclink("backup", "notes", "--database", database_url).stderr
    assert "no database" in arclink("backup", "notes", "--force", "--database", "mistyped").stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes", "mine")]


def with_manifest(files, **changes):
    return files | {MANIFEST: json.dumps(json.loads(files[MANIFEST]) | changes)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda files: files | {"tracklets.tsv": files["tracklets.tsv"].partition(b"\n")[2]}, "damaged"),
        (lambda files: files | {"orbits.tsv": b"x" + files["orbits.tsv"]}, "damaged"),
        (lambda files: {name: files[name] for name in files if name != "members.tsv"}, "damaged"),
        (lambda files: with_manifest(files, revision="9999_future"), "newer arclink"),
        (lambda files: {"photo.jpg": b""}, "not an arclink backup"),
    ],
)
def test_a_bad_backup_restores_nothing(backup, blank, arclink, tmp_path, change, complaint):
    result = arclink("restore", rewrite(backup, tmp_path / "bad.zip", change), "--database", full_url(blank))
    assert (result.code, complaint in result.stderr) == (1, True), result.stderr
    assert all_rows(full_url(blank)) == {}


@pytest.mark.slow
def test_a_cut_or_corrupted_file_restores_nothing(backup, blank, arclink, tmp_path):
    content = backup.read_bytes()
    middle = len(content) // 2
    for damaged in (content[:middle], content[:middle] + bytes(64) + content[middle + 64 :]):
        (tmp_path / "bad.zip").write_bytes(damaged)
        assert arclink("restore", "bad.zip", "--database", full_url(blank)).code == 1
        assert all_rows(full_url(blank)) == {}
