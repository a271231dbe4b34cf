"""`arclink backup`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.output import remarks_beside
from app.db.connect import open_database, require_existing
from app.db.copying.backup import write_backup
from app.errors import ArclinkError
from app.settings import load_settings
from app.whole_files import binary_file


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Write the whole database to one file.

    The backup is one consistent moment, so the API and the workers may keep running. FILE appears only when it is
    complete. It holds the review history and the tokens' hashes, so only its owner may read it.
    """
    target = load_settings(config, database=database).database
    require_existing(target)
    if file.is_dir() or not file.parent.is_dir():
        raise ArclinkError(f"cannot write {file}: name a file in a folder that exists")
    if file.is_file() and not force:
        raise ArclinkError(f"{file} exists; --force replaces it")
    with binary_file(file, private=True) as output, open_database(target, migrated=False) as engine:
        manifest = write_backup(engine, output)
    rows = sum(table.rows for table in manifest.tables.values())
    size = f" ({file.stat().st_size / 1e6:,.1f} MB)" if file.is_file() else ""
    print(f"Saved {rows:,} rows to {file}{size}", file=remarks_beside(file))
