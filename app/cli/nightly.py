"""`arclink nightly`: the one command that a scheduler runs."""

from typing import Annotated

import typer
from sqlalchemy import Engine

from app.cli.ingest import Force, MinDetections, Stations, filter_flags
from app.cli.link import link_until_done
from app.cli.shared import options
from app.cli.shared.ingest_output import linkage_text, progress_line, report_text
from app.cli.shared.limits import Budget, LastRung, TimeLimit
from app.db import runs
from app.db.connect import open_database
from app.errors import ArclinkError
from app.ingest.fetching import public_name
from app.ingest.nightly import Night, nightly_run
from app.ingest.storing import SNAPSHOT_SOURCE
from app.jobs import queue
from app.settings import Settings, load_settings


class JobsFailedError(ArclinkError):
    """Linking ended, but without some of its jobs."""

    exit_code = 6


def command(
    location: Annotated[
        str, typer.Argument(metavar="SOURCE", help="The whole ITF: a file, an http(s) URL, or - for standard input.")
    ],
    source: Annotated[
        str, typer.Option(metavar="NAME", help="The feed's name. A snapshot touches only its own feed's tracklets.")
    ] = SNAPSHOT_SOURCE,
    stations: Stations = None,
    min_detections: MinDetections = None,
    force: Force = False,
    link: Annotated[bool, typer.Option("--link/--no-link", help="Link after the ingest.")] = True,
    deep: Annotated[
        bool | None,
        typer.Option("--deep/--no-deep", help="Force or skip the all-pairs search. Default: while few remain."),
    ] = None,
    workers: options.Workers = None,
    database: options.Database = None,
    config: options.Config = None,
    time_limit: TimeLimit = None,
    last_rung: LastRung = None,
) -> None:
    """Take a new snapshot of the ITF, link it and report what is new.

    Exit codes: 0 done or unchanged; 1 bad file or database error; 2 wrong usage; 3 snapshot refused;
    4 download failed; 5 another run is in progress; 6 some linking jobs failed.
    """
    budget = Budget.from_flags(time_limit, last_rung, deep)
    settings = load_settings(config, database=database, workers=workers, ingest=filter_flags(stations, min_detections))
    with open_database(settings.database) as engine, nightly_run(engine, location) as night:
        with engine.connect() as connection:  # a wrong setting is named before the download, not after
            runs.check_request(runs.settings_for(connection, settings.linking), deep)
        with progress_line() as progress:
            report = night.take_snapshot(source, settings.ingest, force, progress)
        typer.echo(report_text(report) if report else f"{public_name(location)} is unchanged since the last snapshot")
        if link:  # also when unchanged: the last run may have been cut short
            _link(night, settings, deep, budget)


def _link(night: Night, settings: Settings, deep: bool | None, budget: Budget) -> None:
    failed_before = _failed_jobs(night.engine)
    typer.echo(link_until_done(night.engine, settings, deep=deep, budget=budget))
    counts = night.count_linkages()
    typer.echo(f"Since the last nightly report: {linkage_text(counts)}")
    if counts.best_new_ids:
        typer.echo(f"The likeliest new ones: {', '.join(map(str, counts.best_new_ids))}")
    if counts.probably_accepted:
        typer.echo(
            f"Exported linkages that were probably accepted, as their tracklets left the ITF: "
            f"{counts.probably_accepted:,}; see arclink review batches"
        )
    if failed := _failed_jobs(night.engine) - failed_before:
        raise JobsFailedError(f"jobs failed ({len(failed)}) and the rest went on; see arclink status")


def _failed_jobs(engine: Engine) -> set[int]:
    with engine.connect() as connection:
        return {job.id for job in queue.failed_jobs(connection)}
