"""`arclink status`: the state of the database, its failed jobs and its ingests' reports."""

import datetime
import json
import sys
from collections.abc import Iterator
from typing import Annotated

import typer
from sqlalchemy import Connection

from app.cli.shared import options
from app.cli.shared.ingest_csv import write_notes
from app.db.connect import describe, open_database, require_existing
from app.db.relinks import ADVICE
from app.errors import ArclinkError
from app.formats.ledger import printable
from app.ingest.nightly import NightlyRun
from app.ingest.reports import all_notes, load_report
from app.jobs import queue
from app.operations.state.rung_work import backlog_lines, work_lines
from app.operations.state.status import Backlog, Status, read_status
from app.settings import load_settings
from app.terminal.ingest_text import file_lines, linkage_text, tracklet_text

_FAILED_JOBS_SHOWN = 20
_LARGEST_ID = 2**31 - 1


def command(
    retry: Annotated[bool, typer.Option("--retry", help="Queue every failed job again.")] = False,
    retry_job: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Queue this failed job again; repeat for more.")
    ] = None,
    ingest: Annotated[
        int | None,
        typer.Option(metavar="ID", min=1, max=_LARGEST_ID, help="Print the lines that this ingest left out, as CSV."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the status as JSON.")] = False,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Show counts, backlog, workers, failed jobs and the last nightly run."""
    settings = load_settings(config, database=database)
    require_existing(settings.database)
    with open_database(settings.database) as engine, engine.connect() as connection:
        if retry or retry_job:
            _retry(connection, None if retry else retry_job)
        if ingest:
            _show_ingest(connection, ingest)
        elif as_json:
            typer.echo(read_status(connection).model_dump_json(indent=2))
        else:
            for label, text in (("Database", describe(settings.database)), *_rows(read_status(connection))):
                typer.echo(f"{label:14}{printable(text)}")


def _retry(connection: Connection, job_ids: list[int] | None) -> None:
    queued = queue.retry_failed(connection, job_ids)
    if unknown := sorted(set(job_ids or ()) - set(queued)):
        raise ArclinkError(f"there is no failed job {unknown[0]}")
    connection.commit()
    typer.echo(f"Jobs queued again: {len(queued)}. Any worker takes them; `arclink link` starts some.", err=True)


def _show_ingest(connection: Connection, ingest_id: int) -> None:
    report = load_report(connection, ingest_id)
    if report is None:
        raise ArclinkError(f"there is no ingest {ingest_id}")
    heading = f"Ingest {report.id} at {_time(report.created_at)}: {tracklet_text(report.tracklets)}"
    typer.echo("\n".join([heading, *(line for file in report.files for line in file_lines(file))]), err=True)
    write_notes(all_notes(connection, ingest_id), report.files, sys.stdout)


def _time(moment: datetime.datetime) -> str:
    return f"{moment.astimezone(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC"


def _rows(status: Status) -> Iterator[tuple[str, str]]:
    counts = status.counts
    yield (
        "Tracklets",
        f"{counts.tracklets:,} with {counts.detections:,} detections; {counts.linked_tracklets:,} linked; "
        f"{counts.withdrawn_tracklets:,} more withdrawn",
    )
    yield "Linkages", f"{counts.secure_linkages:,} secure, {counts.tentative_linkages:,} tentative"
    for place, line in enumerate(work_lines(status.rungs)):
        yield "" if place else "Search", line
    yield from _backlog_rows(status.backlog)
    yield "Workers", str(len(status.workers) or "none")
    for worker in status.workers:
        yield "", f"{worker.host} pid {worker.pid}, since {_time(worker.started_at)}: {worker.task or 'idle'}"
    failed = status.backlog.jobs_failed
    yield "Failed jobs", f"{failed:,} (arclink status --retry queues them again)" if failed else "none"
    for job in status.failed_jobs[:_FAILED_JOBS_SHOWN]:
        yield "", f"{job.id} {job.task} {json.dumps(job.arguments)[:100]}: {job.error}"
    latest = status.last_ingest_id
    yield "Last ingest", f"{latest} (arclink status --ingest {latest} shows its report)" if latest else "none"
    yield from _nightly_rows(status.last_nightly)


def _backlog_rows(backlog: Backlog) -> Iterator[tuple[str, str]]:
    yield "Backlog", f"{backlog.tracklets:,} tracklets to search, {backlog.orbits_to_refit:,} orbits to refit"
    for line in backlog_lines(backlog.stages):
        yield "", line
    yield "", f"{backlog.jobs_waiting:,} jobs waiting, {backlog.jobs_running:,} running"
    if backlog.run_id:
        done = f"{backlog.blocks_done:,} of {backlog.blocks:,} blocks"
        yield "", f"run {backlog.run_id}, {backlog.stage or 'starting'}: {done}"
    if backlog.relink:
        yield "", ADVICE[backlog.relink]


def _nightly_rows(run: NightlyRun | None) -> Iterator[tuple[str, str]]:
    if run is None:
        yield "Last nightly", "none"
        return
    took = f" after {(run.finished_at - run.started_at).total_seconds():,.0f} s" if run.finished_at else ""
    yield "Last nightly", f"{_time(run.started_at)}, {run.location}: {run.outcome}{took}"
    if run.error:
        yield "", run.error
    if run.tracklets:
        yield "", f"tracklets: {tracklet_text(run.tracklets)}"
    if run.linkages:
        yield "", f"linkages: {linkage_text(run.linkages)}"
