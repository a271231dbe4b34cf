"""Bringing a database's schema up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

import psycopg
from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import ProgrammingError

import migrations
from app.errors import DatabaseError
from app.jobs.locks import Lock, take

if TYPE_CHECKING:
    from alembic.config import Config

SCRIPTS = Path(migrations.__file__).parent


def revisions() -> list[str]:
    """The revisions, oldest first. Each file is named after its own, so a current database needs no Alembic."""
    return sorted(path.stem for path in (SCRIPTS / "versions").glob("[0-9]*.py"))


def current_revision(connection: Connection) -> str | None:
    if connection.scalar(text("SELECT count(*) FROM pg_class WHERE oid = to_regclass('alembic_version')")) == 0:
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    return config


def migrate(engine: Engine) -> None:
    with engine.begin() as connection:
        upgrade(connection, revisions()[-1])


def upgrade(connection: Connection, revision: str) -> None:
    """Upgrade in the caller's transaction. Commands that start together take turns."""
    current = current_revision(connection)
    if current == revision:
        return
    if current is not None and current not in revisions():
        raise DatabaseError(f"the database's schema ({current}) is from a newer arclink or another program")
    if (encoding := connection.scalar(text("SELECT getdatabaseencoding()"))) != "UTF8":
        raise DatabaseError(f"the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
    from alembic import command

    take(connection, Lock.MIGRATION)
    try:
        command.upgrade(alembic_config(connection), revision)
    except ProgrammingError as error:
        if isinstance(error.orig, (psycopg.errors.DuplicateTable, psycopg.errors.DuplicateObject)):
            raise DatabaseError(f"arclink needs a database of its own: {error.orig}") from None
        raise
