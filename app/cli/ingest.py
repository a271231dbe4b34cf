"""`arclink ingest`: store observations as tracklets."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Annotated, Any

import typer
from sqlalchemy import Connection, Engine, exists, select

from app.cli.link import link_until_done
from app.cli.shared import options
from app.cli.shared.ingest_output import file_lines, progress_line, report_text, write_notes, write_tracklets
from app.cli.shared.limits import Budget
from app.cli.shared.output import writing
from app.cli.shared.table_options import Columns, DefaultStation, TimeScale, table_flags
from app.db import runs
from app.db.connect import open_database
from app.db.tables.observations import tracklets
from app.errors import ArclinkError, SettingsError
from app.ingest import IngestReport, ingest_files
from app.ingest.offline import table_batches
from app.ingest.reading import Inputs, Reading, as_input, open_input
from app.ingest.reports import FileReport, LineNote, all_notes
from app.ingest.undo import undo_ingest
from app.settings import Settings, load_settings
from app.settings.ingest import IngestSettings

Stations = Annotated[
    list[str] | None,
    typer.Option(
        "--station", "--stations", metavar="CODE", help="Keep only this station; repeat it, or use commas, for more."
    ),
]
MinDetections = Annotated[
    int | None, typer.Option("--min-detections", metavar="N", help="Keep only tracklets with N or more detections.")
]
Force = Annotated[bool, typer.Option("--force", help="Take a snapshot even if it withdraws an implausible share.")]
_UNDO_HELP = "Instead, take back ingest N: withdraw what it brought, restore what it replaced, and refit the linkages."
_SOURCE_HELP = "The name of the feed that these files come from. Default: itf for a snapshot, else files."


def filter_flags(stations: list[str] | None, min_detections: int | None) -> dict[str, Any]:
    codes = [code.strip() for given in stations or () for code in given.split(",")]
    return {"stations": codes or None, "min_detections": min_detections}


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

    The format is found from the content: 80-column, ADES PSV or XML, a table (CSV, spaces, ECSV, JSON, Parquet or
    FITS), or a saved MPC answer or web page; plain, or packed by gzip, bzip2, xz or zip.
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
    check_paths(files, report)
    with writing(report) if report else contextlib.nullcontext() as notes:
        if dry_run:
            read = _dry_run(files, settings.ingest, notes)
        else:
            read = _store(files, settings, notes, source=source, snapshot=snapshot, force=force)
    _require_usable(read)  # once the report is in place, as it says why


def _store(
    files: Inputs, settings: Settings, notes: IO[str] | None, *, source: str | None, snapshot: bool, force: bool
) -> Sequence[FileReport]:
    with open_database(settings.database) as engine:
        with progress_line() as progress:
            result = ingest_files(
                engine, files, settings.ingest, source=source, snapshot=snapshot, force=force, progress=progress
            )
        typer.echo(report_text(result))
        typer.echo(f"To take it back: arclink ingest --undo {result.id}", err=True)
        if notes:
            with engine.connect() as connection:
                write_notes(all_notes(connection, result.id), result.files, notes)
    return result.files


def _has_unlinked(connection: Connection, last_linked_id: int) -> bool:
    waiting = exists().where(tracklets.c.id > last_linked_id, tracklets.c.withdrawn_at.is_(None))
    return bool(connection.scalar(select(waiting)))


def _undo(ingest_id: int, settings: Settings) -> None:
    with open_database(settings.database) as engine:
        with engine.begin() as connection:
            undone, latest = undo_ingest(connection, ingest_id), runs.latest_run(connection)
            is_up_to_date = latest is not None and not _has_unlinked(connection, latest.last_id)
        counts = f"{undone.withdrawn:,} tracklets withdrawn, {undone.restored:,} restored"
        typer.echo(f"Undid ingest {ingest_id} of source {undone.source!r}: {counts}")
        if is_up_to_date:
            typer.echo(link_until_done(engine, settings, deep=False, budget=Budget(takes_backlog=False)))
        elif latest:
            typer.echo("Other tracklets wait to be linked, so the refits are left to the next `arclink link`.")


def ingest_and_report(engine: Engine, inputs: Inputs, settings: IngestSettings) -> IngestReport:
    """A plain ingest for other commands, with its progress and summary on standard error."""
    with progress_line() as progress:
        report = ingest_files(engine, inputs, settings, progress=progress)
    typer.echo(report_text(report), err=True)
    return report


def check_paths(files: list[Path], report: Path | None) -> None:
    """Before a database is made or a file is overwritten."""
    for path in files:
        if str(path) != "-" and not path.is_fifo():
            with open_input(as_input(path)):
                if report and report.exists() and report.samefile(path):
                    raise SettingsError(f"--report would overwrite the input {path}")


def _require_usable(files: Sequence[FileReport]) -> None:
    if any(file.skipped for file in files) and not any(file.stored or file.duplicate for file in files):
        raise ArclinkError("every observation was skipped")


def _dry_run(inputs: Inputs, settings: IngestSettings, notes: IO[str] | None) -> Sequence[FileReport]:
    with Reading(settings) as reading:
        with progress_line() as reading.progress:
            reading.read(inputs)
        write_tracklets((tables.tracklets for tables in table_batches(reading)), sys.stdout)
    files = [FileReport.of(ledger) for ledger in reading.ledgers]
    typer.echo("\n".join(line for file in files for line in file_lines(file)), err=True)
    if notes:
        found = ((file, note) for file, ledger in enumerate(reading.ledgers) for note in sorted(ledger.notes()))
        write_notes((LineNote(file=file, **note._asdict()) for file, note in found), files, notes)
    return files
