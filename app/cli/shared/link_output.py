"""How the commands that link end: the summary, the members' file and the exit code."""

from pathlib import Path

import typer
from sqlalchemy import Engine

from app.cli.shared.output import write_text
from app.operations.state.linkages import members_csv
from app.operations.state.summary import Summary


def report_linking(engine: Engine, summary: Summary, output: Path | None) -> None:
    typer.echo(summary)
    if output:
        with engine.connect() as connection:
            write_text(output, members_csv(connection))
    if summary.failed_blocks:
        raise typer.Exit(1)
