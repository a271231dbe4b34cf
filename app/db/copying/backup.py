"""Backups: a zip file with a manifest and each table's rows in COPY's text format.

The schema is not in it: a restore builds that from the migrations. So, unlike pg_dump's, a backup moves between
PostgreSQL versions in either direction, as from the embedded server to a distribution's older one.
"""

import logging
import zipfile
import zlib
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, Literal

import psycopg
from psycopg import sql
from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, Engine

from app.db.migrate import current_revision, revisions, upgrade
from app.errors import ArclinkError

MANIFEST = "manifest.json"
CHUNK_BYTES = 2**20
PORTABLE_SESSION = """
    SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL extra_float_digits = 3;
    SET LOCAL statement_timeout = 0"""
OWN_RELATIONS = """
    SELECT own.oid, own.relname, own.relkind FROM pg_class own JOIN pg_class marker USING (relnamespace, relowner)
    WHERE marker.oid = 'alembic_version'::regclass AND own.oid <> marker.oid"""

Driver = psycopg.Connection[Any]


class SavedTable(BaseModel):
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    format: Literal["arclink backup 1"]
    created_at: datetime
    revision: str
    tables: dict[str, SavedTable]
    sequences: dict[str, int]


def write_backup(engine: Engine, output: IO[bytes]) -> Manifest:
    """Save one consistent moment of the database, while others go on using it."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        revision = current_revision(connection)
        if revision is None:
            raise ArclinkError("the database holds no arclink tables")
        driver = _driver(connection)
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            tables = {name: _save(driver, archive, name, columns) for name, columns in _tables(driver).items()}
            manifest = Manifest(
                format="arclink backup 1",
                created_at=datetime.now(UTC),
                revision=revision,
                tables=tables,
                sequences=_sequences(driver),
            )
            archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def read_manifest(path: Path) -> Manifest:
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = Manifest.model_validate_json(archive.read(MANIFEST))
    except (zipfile.BadZipFile, zlib.error, KeyError, ValidationError):
        raise ArclinkError(f"{path} is not an arclink backup, or is cut short") from None
    if manifest.revision not in revisions():
        raise ArclinkError(f"{path} is from a newer arclink (schema {manifest.revision})")
    return manifest


def restore_backup(engine: Engine, path: Path) -> Manifest:
    """Load a backup into an empty database and upgrade it, in one transaction."""
    manifest = read_manifest(path)
    with engine.begin() as connection:
        if current_revision(connection) not in (None, manifest.revision):
            raise ArclinkError("the database has tables of another version of arclink; restore into a new one")
        upgrade(connection, manifest.revision)
        driver = _driver(connection)
        tables = _tables(driver)
        _require_empty(driver, list(tables))
        for name in manifest.tables.keys() - tables.keys():
            logging.getLogger(__name__).warning("the table %s is not arclink's, and stays in the backup", name)
        finish = _suspend_checks(driver, list(tables))
        try:
            with zipfile.ZipFile(path) as archive:
                for name in tables:
                    _load(driver, archive, name, manifest.tables[name])
            for statement in finish:
                driver.execute(statement)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, psycopg.DataError, psycopg.IntegrityError) as error:
            raise ArclinkError(f"{path} is damaged, so nothing was restored: {str(error).splitlines()[0]}") from None
        for name, value in manifest.sequences.items():
            driver.execute("SELECT setval(to_regclass(quote_ident(%s)), %s)", (name, value))
        upgrade(connection, revisions()[-1])
    return manifest


def _driver(connection: Connection) -> Driver:
    driver = connection.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    driver.execute(PORTABLE_SESSION)
    return driver


def _tables(driver: Driver) -> dict[str, list[str]]:
    """The stored columns of each table."""
    query = f"""
        SELECT relname, array_agg(attname::text ORDER BY attnum)
        FROM ({OWN_RELATIONS}) own JOIN pg_attribute ON attrelid = own.oid
        WHERE relkind = 'r' AND attnum > 0 AND NOT attisdropped AND attgenerated = '' GROUP BY 1 ORDER BY 1"""
    return dict(driver.execute(query).fetchall())


def _sequences(driver: Driver) -> dict[str, int]:
    query = f"SELECT relname, pg_sequence_last_value(oid) FROM ({OWN_RELATIONS}) own WHERE relkind = 'S'"
    return {name: value for name, value in driver.execute(query) if value is not None}


def _names(names: list[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, names))


def _save(driver: Driver, archive: zipfile.ZipFile, name: str, columns: list[str]) -> SavedTable:
    statement = sql.SQL("COPY {} ({}) TO STDOUT").format(sql.Identifier(name), _names(columns))
    with archive.open(f"{name}.tsv", "w", force_zip64=True) as member, driver.cursor() as cursor:
        chunk = bytearray()
        with cursor.copy(statement) as copy:
            for row in copy:
                chunk += row
                if len(chunk) >= CHUNK_BYTES:
                    member.write(chunk)
                    chunk.clear()
        member.write(chunk)
        return SavedTable(columns=columns, rows=cursor.rowcount)


def _load(driver: Driver, archive: zipfile.ZipFile, name: str, saved: SavedTable) -> None:
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(name), _names(saved.columns))
    with archive.open(f"{name}.tsv") as member, driver.cursor() as cursor:
        with cursor.copy(statement) as copy:
            while chunk := member.read(CHUNK_BYTES):
                copy.write(chunk)
        if cursor.rowcount != saved.rows:
            raise EOFError(f"{name} has {cursor.rowcount} rows of {saved.rows}")


def _require_empty(driver: Driver, tables: list[str]) -> None:
    def check() -> None:
        for name in tables:
            if driver.execute(sql.SQL("SELECT 1 FROM {} LIMIT 1").format(sql.Identifier(name))).fetchone():
                raise ArclinkError(f"the database is in use (its {name} table has rows); restore into a new one")

    check()  # before the lock too, which would stall a database in service
    driver.execute(sql.SQL("LOCK {}").format(_names(tables)))
    check()


def _suspend_checks(driver: Driver, tables: list[str]) -> list[sql.Composed]:
    """Drop foreign keys and silence triggers, so that tables load in any order. Returns what brings them back."""
    finish = []
    query = f"""
        SELECT relname, conname, pg_get_constraintdef(key.oid)
        FROM ({OWN_RELATIONS}) own JOIN pg_constraint key ON conrelid = own.oid WHERE contype = 'f'"""
    for table, name, definition in driver.execute(query).fetchall():
        names = sql.Identifier(table), sql.Identifier(name)
        driver.execute(sql.SQL("ALTER TABLE {} DROP CONSTRAINT {}").format(*names))
        finish.append(sql.SQL("ALTER TABLE {} ADD CONSTRAINT {} {}").format(*names, sql.SQL(definition)))
    for table in tables:
        driver.execute(sql.SQL("ALTER TABLE {} DISABLE TRIGGER USER").format(sql.Identifier(table)))
        finish.append(sql.SQL("ALTER TABLE {} ENABLE TRIGGER USER").format(sql.Identifier(table)))
    return [*finish, sql.SQL("ANALYZE {}").format(_names(tables))]
