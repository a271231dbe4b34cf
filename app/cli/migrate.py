"""`arclink migrate`."""

from app.cli.shared import options
from app.db.connect import describe, open_database
from app.db.migrate import current_revision, migrate, revisions
from app.db.versions import release_run
from app.settings import load_settings


def command(database: options.Database = None, config: options.Config = None) -> None:
    """Create or upgrade the database's tables.

    Every command does this when it opens the database. Run it alone to prepare a server, or to upgrade before
    restarting the API and the workers. An upgrade is one transaction: if it fails, nothing has changed.
    It also lets the workers of this version go on with a run that another left unfinished.
    """
    target = load_settings(config, database=database).database
    with open_database(target, migrated=False) as engine:
        with engine.connect() as connection:
            before = current_revision(connection)
        migrate(engine)
        with engine.begin() as connection:
            release_run(connection)
    newest = revisions()[-1]
    outcome = "already up to date at" if before == newest else f"upgraded from {before} to" if before else "created at"
    print(f"{describe(target)}: schema {outcome} {newest}")
