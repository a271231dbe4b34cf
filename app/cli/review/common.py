"""What all `arclink review` commands share: an up-to-date database, and who is deciding."""

import contextlib
import getpass
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection, Engine

from app.db.connect import open_database
from app.operations.attributing import compare_due
from app.review.display import text
from app.review.upkeep import sync
from app.settings import Settings, load_settings
from app.terminal.display import TERMINAL

Actor = Annotated[str | None, typer.Option("--as", metavar="NAME", help="Who decides. Default: your login name.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="A new file to write. Default: standard output.")]


@contextlib.contextmanager
def opened(database: str | None, config: Path | None) -> Iterator[tuple[Engine, Settings]]:
    settings = load_settings(config, database=database)
    with open_database(settings.database) as engine:
        with engine.begin() as connection:
            sync.adopt_rule_sets(connection, settings.review)
        compare_due(engine, TERMINAL)
        yield engine, settings


@contextlib.contextmanager
def transaction(database: str | None, config: Path | None) -> Iterator[tuple[Connection, Settings]]:
    with opened(database, config) as (engine, settings), engine.begin() as connection:
        yield connection, settings


def actor_name(given: str | None) -> str:
    try:
        return text.printable(given or getpass.getuser())
    except (KeyError, OSError):
        return f"user {os.getuid()}"
