"""Bringing a database's schema up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Engine, text

import migrations
from app.errors import DatabaseError

if TYPE_CHECKING:
    from alembic.config import Config

SCRIPTS = Path(migrations.__file__).parent
MIGRATION_LOCK = 0x6172636D  # "arcm"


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


def migrate(engine: Engine, revision: str | None = None) -> None:
    """Upgrade in one transaction, by default to the newest revision. Commands that start together take turns."""
    revision = revision or revisions()[-1]
    with engine.connect() as connection:
        current = current_revision(connection)
    if current == revision:
        return
    if current is not None and current not in revisions():
        raise DatabaseError(f"the database's schema ({current}) is from a newer arclink or another program")
    from alembic import command

    with engine.begin() as connection:
        if (encoding := connection.scalar(text("SELECT getdatabaseencoding()"))) not in ("UTF8", b"UTF8"):
            raise DatabaseError(f"the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
        command.upgrade(alembic_config(connection), revision)
