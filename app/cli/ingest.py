"""`arclink ingest`: store observations as tracklets."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Annotated

import typer

from app.cli.shared import options
from app.cli.shared.ingest_csv import write_notes, write_tracklets
from app.cli.shared.output import writing
from app.cli.shared.reading_options import (
    Columns,
    DefaultStation,
    Force,
    MinDetections,
    Stations,
    TimeScale,
    filter_flags,
    table_flags,
)
from app.db.connect import open_database
from app.errors import SettingsError
from app.ingest.offline import table_batches
from app.ingest.reading import Inputs
from app.ingest.reports import FileReport, LineNote, all_notes
from app.operations import ingesting, undoing
from app.settings import Settings, load_settings
from app.settings.ingest import IngestSettings
from app.terminal.display import TERMINAL
from app.terminal.ingest_text import file_lines, report_text

_UNDO_HELP = "Instead, take back ingest N: withdraw what it brought, restore what it replaced, and refit the linkages."
_SOURCE_HELP = "The name of the feed that these files come from. Default: itf for a snapshot, else files."


def command(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Observation files; - is standard input.")
    ] = None,
    snapshot: Annotated[
        bool, typer.Option("--snapshot", help="The files are all that their source has: withdraw what they lack.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Use no database; print the tracklets as CSV on standard output.")
    ] = False,
    source: Annotated[str | None, typer.Option(metavar="NAME", help=_SOURCE_HELP)] = None,
    stations: Stations = None,
    min_detections: MinDetections = None,
    force: Force = False,
    report: Annotated[Path | None, typer.Option(metavar="CSV", help="Also write the lines left out here.")] = None,
    database: options.Database = None,
    config: options.Config = None,
    undo: Annotated[int | None, typer.Option(metavar="N", help=_UNDO_HELP)] = None,
    columns: Columns = None,
    time_scale: TimeScale = None,
    default_station: DefaultStation = None,
) -> None:
    """Store the observations in files as tracklets.

    The format is found from the content: 80-column, ADES PSV or XML, .rwo, a table (CSV, spaces, ECSV, IPAC, JSON,
    VOTable, Parquet or FITS), or a saved MPC answer or web page; plain, or packed by gzip, bzip2, xz or zip.
    Bad lines are skipped and reported. If a file is truncated or cannot be read, nothing is stored.
    """
    flags = filter_flags(stations, min_detections) | table_flags(columns, time_scale, default_station)
    settings = load_settings(config, database=database, ingest=flags)
    if undo is not None:
        if files or snapshot or dry_run or source or force or report or any(flags.values()):
            raise SettingsError("--undo takes no files, and none of the options for reading them")
        _undo(undo, settings)
        return
    if not files:
        raise SettingsError("give observation files to store, or --undo N")
    ingesting.check_paths(files, report)
    with writing(report) if report else contextlib.nullcontext() as notes:
        if dry_run:
            read = _dry_run(files, settings.ingest, notes)
        else:
            read = _store(files, settings, notes, source=source, snapshot=snapshot, force=force)
    ingesting.refuse_all_skipped(read)  # once the report is in place, as it says why


def _store(
    files: Inputs, settings: Settings, notes: IO[str] | None, *, source: str | None, snapshot: bool, force: bool
) -> Sequence[FileReport]:
    with open_database(settings.database) as engine:
        result = ingesting.ingest(
            engine, files, settings.ingest, TERMINAL, source=source, snapshot=snapshot, force=force
        )
        typer.echo(report_text(result))
        typer.echo(f"To take it back: arclink ingest --undo {result.id}", err=True)
        if notes:
            with engine.connect() as connection:
                write_notes(all_notes(connection, result.id), result.files, notes)
    return result.files


def _undo(ingest_id: int, settings: Settings) -> None:
    with open_database(settings.database) as engine:
        undone, refits = undoing.undo(engine, ingest_id)
        counts = f"{undone.withdrawn:,} tracklets withdrawn, {undone.restored:,} restored"
        typer.echo(f"Undid ingest {ingest_id} of source {undone.source!r}: {counts}")
        if refits is undoing.Refits.NOW:
            typer.echo(undoing.refit(engine, settings, TERMINAL))
        elif refits is undoing.Refits.NEXT_RUN:
            typer.echo("Other tracklets wait to be linked, so the refits are left to the next `arclink link`.")


def _dry_run(inputs: Inputs, settings: IngestSettings, notes: IO[str] | None) -> Sequence[FileReport]:
    with ingesting.dry_run(inputs, settings, TERMINAL) as reading:
        write_tracklets((tables.tracklets for tables in table_batches(reading)), sys.stdout)
    files = [FileReport.of(ledger) for ledger in reading.ledgers]
    typer.echo("\n".join(line for file in files for line in file_lines(file)), err=True)
    if notes:
        found = ((file, note) for file, ledger in enumerate(reading.ledgers) for note in sorted(ledger.notes()))
        write_notes((LineNote(file=file, **note._asdict()) for file, note in found), files, notes)
    return files
