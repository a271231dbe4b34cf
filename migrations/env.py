"""Runs migrations on the connection that `app.db.migrate` passes, or, under `alembic`, on the configured database."""

from alembic import context
from sqlalchemy import Connection

from app.db.connect import open_database
from app.db.schema import all_tables, is_modelled
from app.settings import load_settings


def run(connection: Connection) -> None:
    context.configure(connection, target_metadata=all_tables(), include_name=is_modelled, compare_server_default=True)
    context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    with open_database(load_settings().database, migrated=False) as engine, engine.begin() as connection:
        run(connection)
