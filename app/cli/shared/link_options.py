"""The options that the commands that link share."""

from pathlib import Path
from typing import Annotated

import typer

from app.jobs.stages import RUNGS

TimeLimit = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Stop cleanly this long after the command's start, such as 30s, 90m or 1h30m. "
        "What is left stays in the backlog for the next run.",
    ),
]
LastRung = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=min(RUNGS),
        max=max(RUNGS),
        help="Leave the higher rungs of the search in the backlog. "
        + "; ".join(f"{rung}: {title}" for rung, title in RUNGS.items())
        + ".",
    ),
]


DEEP_HELP = (
    "Do all of rung 6, for objects with no two nights close together, or none of it. "
    "Default: the best lone tracklets, and all pairs while few are unlinked."
)
Deep = Annotated[
    bool | None,
    typer.Option("--deep/--no-deep", help=DEEP_HELP),
]
Output = Annotated[Path | None, typer.Option(metavar="CSV", help="Write each linkage's members here.")]
