"""Options that many commands share. Each defaults to None, which leaves the choice to the other settings."""

from pathlib import Path
from typing import Annotated

import typer

Database = Annotated[
    str | None,
    typer.Option(
        "--database",
        metavar="URL|FOLDER",
        help="A PostgreSQL URL, or a folder for the embedded server. Default: ARCLINK_DATABASE, else .arclink.",
    ),
]
Config = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", help="A TOML settings file. Default: ARCLINK_CONFIG, else arclink.toml if present."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=0,
        help="Worker processes to start; 0 leaves the jobs to workers running elsewhere. Default: one per core.",
    ),
]
