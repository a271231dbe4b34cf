"""`arclink restore`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.shared import options
from app.db.connect import describe, open_database
from app.db.copying.backup import read_manifest, restore_backup
from app.settings import load_settings


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `arclink backup` wrote.")],
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Load a backup into an empty database.

    The database may be embedded or external, whichever the backup came from: this is also how to move between the
    two. A restore never overwrites anything, and one that fails leaves the database empty.
    """
    target = load_settings(config, database=database).database
    read_manifest(file)  # a wrong file should not leave a new database folder behind
    with open_database(target, migrated=False) as engine:
        manifest = restore_backup(engine, file)
    rows = sum(table.rows for table in manifest.tables.values())
    print(f"Restored {rows:,} rows, saved {manifest.created_at:%Y-%m-%d %H:%M} UTC, to {describe(target)}")
