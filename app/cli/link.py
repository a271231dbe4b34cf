"""`arclink link`: store observations, and link until all is done."""

import contextlib
import dataclasses
import functools
import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.filesize import decimal
from sqlalchemy import Connection, Engine, func, select

from app.cli.shared import options
from app.cli.shared.limits import UNLIMITED, Budget, LastRung, TimeLimit
from app.cli.shared.output import write_text
from app.cli.shared.progress import showing_progress
from app.cli.shared.table_options import Columns, DefaultStation, TimeScale, table_flags
from app.db import runs
from app.db.connect import open_database
from app.db.tables.orbits import members
from app.errors import SettingsError
from app.formats.spreadsheet import format_csv
from app.jobs.methods import method_of
from app.jobs.stages import ALL_PAIRS_RUNG
from app.operations.summary import Summary, member_rows, summarise
from app.operations.waiting import Request, has_jobs
from app.operations.workers import Workers, core_count, loading_workers, running_workers
from app.settings import Settings, load_settings
from app.vocabulary import MethodName

MEMBER_COLUMNS = (
    *("linkage", "trksub", "station", "grade", "night", "false_probability", "epoch_mjd_tdb"),
    *("a", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg", "h_mag", "source"),
)
# The all-pairs search as measured on simulated belt surveys: a pair's time on one core, and the edge rows it leaves.
_SECONDS_PER_PAIR, _BYTES_PER_PAIR = 2e-6, 0.2

Deep = Annotated[
    bool | None,
    typer.Option(
        "--deep/--no-deep", help="Search all pairs of unlinked tracklets, or never. Default: while they are few."
    ),
]
Output = Annotated[Path | None, typer.Option(metavar="CSV", help="Write each linkage's members here.")]


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Observation files to store first; - is standard input."),
    ] = None,
    method: Annotated[
        MethodName | None,
        typer.Option(help="auto is the best; paper is the paper's procedure. Default: the database's, else auto."),
    ] = None,
    deep: Deep = None,
    workers: options.Workers = None,
    output: Output = None,
    database: options.Database = None,
    config: options.Config = None,
    time_limit: TimeLimit = None,
    last_rung: LastRung = None,
    columns: Columns = None,
    time_scale: TimeScale = None,
    default_station: DefaultStation = None,
) -> None:
    """Link tracklets into orbits.

    Only new work is done. Stop it at any time: the same command resumes.
    """
    budget = Budget.from_flags(time_limit, last_rung, deep)
    settings = load_settings(
        config,
        database=database,
        workers=workers,
        linking={"method": method and method.value},
        ingest=table_flags(columns, time_scale, default_station),
    )
    store = None
    if files:  # reading them needs numba, whose import is a third of the start of a command that only links
        from app.cli import ingest

        ingest.check_paths(files, None)
        store = functools.partial(ingest.ingest_and_report, inputs=files, settings=settings.ingest)
    check_output(output, files or [])
    with linked_database(open_database(settings.database), store, settings, deep, budget) as (engine, summary):
        report_linking(engine, summary, output)


@contextlib.contextmanager
def linked_database(
    database: contextlib.AbstractContextManager[Engine],
    store: Callable[[Engine], object] | None,
    settings: Settings,
    deep: bool | None,
    budget: Budget,
    quiet: bool = False,
) -> Iterator[tuple[Engine, Summary]]:
    """The database, once it has stored any observations and linked. `arclink.link` is this too."""
    with loading_workers(settings) if store else contextlib.nullcontext() as loading, database as engine:
        with engine.connect() as connection:
            runs.check_request(runs.settings_for(connection, settings.linking), deep)
        if store:
            store(engine)
        yield engine, link_until_done(engine, settings, deep=deep, budget=budget, quiet=quiet, loading=loading)


def report_linking(engine: Engine, summary: Summary, output: Path | None) -> None:
    typer.echo(summary)
    if output:
        with engine.connect() as connection:
            write_text(output, members_csv(connection))
    if summary.failed_blocks:
        raise typer.Exit(1)


def check_output(output: Path | None, files: list[Path]) -> None:
    """Before hours of work, not after."""
    if output and (output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK)):
        raise SettingsError(f"--output: cannot write {output}")
    if output and output.exists() and any(path.exists() and output.samefile(path) for path in files):
        raise SettingsError(f"--output would overwrite the input {output}")


def members_csv(connection: Connection) -> str:
    return format_csv(MEMBER_COLUMNS, member_cells(connection))


def member_cells(connection: Connection) -> Iterator[tuple[Any, ...]]:
    """Under `MEMBER_COLUMNS`."""
    for row in member_rows(connection):
        membership = row.id, row.trksub, row.station, row.grade, row.night, row.false_probability
        angles_deg = map(math.degrees, (row.i, row.node, row.peri, row.mean_anomaly))
        yield *membership, row.epoch_mjd_tdb, row.a, row.e, *angles_deg, row.h_mag, row.source


def _deep_estimate(connection: Connection, n_workers: int) -> str:
    linked = connection.scalar(select(func.count()).select_from(members)) or 0
    unlinked, searched = runs.last_tracklet_id(connection) - linked, max(runs.deep_searched_id(connection) - linked, 0)
    pairs = max(unlinked**2 - searched**2, 0) / 2
    minutes = pairs * _SECONDS_PER_PAIR / n_workers / 60
    duration = f"{minutes:.1f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
    return (
        f"The deep search has up to {pairs:,.0f} pairs to try: about {duration} on {n_workers} workers "
        f"and {decimal(math.ceil(pairs * _BYTES_PER_PAIR))} of disk, plus its 3-cycles. It can be stopped and resumed."
    )


def link_until_done(
    engine: Engine,
    settings: Settings,
    workers: int | None = None,
    deep: bool | None = None,
    budget: Budget = UNLIMITED,
    quiet: bool = False,
    loading: Workers | None = None,
) -> Summary:
    """Start or resume a run, with workers and a progress bar, and wait until no job is left or the time is up."""
    started = time.monotonic()
    with engine.begin() as connection:
        request = Request(
            engine, settings.linking, deep, budget.as_limits(connection), must_end_run=budget.must_end_run
        )
        run_id = request.make(connection)
        is_deep = deep or not method_of(runs.settings_for(connection, settings.linking)).has_anchors
        if run_id and is_deep and budget.last_rung == ALL_PAIRS_RUNG and budget.takes_backlog and not quiet:
            typer.echo(_deep_estimate(connection, workers or settings.workers or core_count()), err=True)
        latest = runs.latest_run(connection)
        first_run_id = run_id or (latest.id + 1 if latest else 1)  # a queued job may yet start one
        has_work = run_id or has_jobs(connection)
    if has_work:
        display = contextlib.nullcontext(lambda _: None) if quiet else showing_progress(budget)
        with running_workers(engine, settings, workers, loading=loading) as running, display as show:
            request.wait(show, running.check)
    with engine.connect() as connection:
        summary = summarise(connection, first_run_id, time.monotonic() - started)
    # A run that has not begun has searched none of its tracklets.
    return dataclasses.replace(summary, ran_out_of_time=True, last_id=0) if request.left_attributing else summary
