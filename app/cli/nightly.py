"""`arclink nightly`: the one command that a scheduler runs."""

from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.link_options import DEEP_HELP, LastRung, TimeLimit
from app.cli.shared.reading_options import Force, MinDetections, Stations, filter_flags
from app.ingest import IngestReport
from app.ingest.fetching import public_name
from app.ingest.nightly import LinkageCounts
from app.ingest.storing import SNAPSHOT_SOURCE
from app.operations.budget import Budget
from app.operations.nightly import run_nightly
from app.operations.state.summary import Summary
from app.settings import load_settings
from app.terminal.display import TERMINAL
from app.terminal.ingest_text import linkage_text, report_text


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
        typer.Option("--deep/--no-deep", help=DEEP_HELP),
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

    def show_snapshot(report: IngestReport | None) -> None:
        typer.echo(report_text(report) if report else f"{public_name(location)} is unchanged since the last snapshot")

    run_nightly(
        location,
        settings,
        source=source,
        force=force,
        link=link,
        deep=deep,
        budget=budget,
        on_snapshot=show_snapshot,
        on_linked=_show_linkages,
        watcher=TERMINAL,
    )


def _show_linkages(summary: Summary, counts: LinkageCounts) -> None:
    typer.echo(summary)
    typer.echo(f"Since the last nightly report: {linkage_text(counts)}")
    if counts.best_new_ids:
        typer.echo(f"The likeliest new ones: {', '.join(map(str, counts.best_new_ids))}")
    if counts.probably_accepted:
        typer.echo(
            f"Exported linkages that were probably accepted, as their tracklets left the ITF: "
            f"{counts.probably_accepted:,}; see arclink review batches"
        )
