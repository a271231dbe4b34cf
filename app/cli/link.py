"""`arclink link`: store observations, and link until all is done."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.link_options import Deep, LastRung, Output, TimeLimit
from app.cli.shared.link_output import report_linking
from app.cli.shared.output import check_output
from app.cli.shared.reading_options import Columns, DefaultStation, TimeScale, table_flags
from app.db.connect import open_database
from app.operations.budget import Budget
from app.operations.linking.running import linked_database
from app.settings import load_settings
from app.terminal.display import TERMINAL
from app.vocabulary import MethodName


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
        from app.cli.shared.storing import ingest_and_report
        from app.operations.ingesting import check_paths

        check_paths(files, None)
        store = functools.partial(ingest_and_report, inputs=files, settings=settings.ingest)
    check_output(output, files or [])
    opened = open_database(settings.database)
    with linked_database(opened, store, settings, deep, budget, TERMINAL) as (engine, summary):
        report_linking(engine, summary, output)
