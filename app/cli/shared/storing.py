"""Storing the files that a command was given, before its own work."""

import typer
from sqlalchemy import Engine

from app.ingest import IngestReport
from app.ingest.reading import Inputs
from app.operations.ingesting import ingest
from app.settings.ingest import IngestSettings
from app.terminal.display import TERMINAL
from app.terminal.ingest_text import report_text


def ingest_and_report(engine: Engine, inputs: Inputs, settings: IngestSettings) -> IngestReport:
    """A plain ingest, with its progress and summary on standard error."""
    report = ingest(engine, inputs, settings, TERMINAL)
    typer.echo(report_text(report), err=True)
    return report
