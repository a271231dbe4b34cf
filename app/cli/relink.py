"""`arclink relink`: derive the linkages again, and keep what people decided."""

import time
from typing import Annotated

import typer
from sqlalchemy import Connection, Engine, func, select

from app.cli.link import Deep, Output, check_output, link_until_done, report_linking
from app.cli.shared import options
from app.cli.shared.limits import Budget, LastRung, TimeLimit
from app.db.connect import open_database, require_existing
from app.db.relinks import Relink, request_relink
from app.db.tables.review import candidate_events
from app.db.tables.runs import runs
from app.settings import Settings, load_settings
from app.settings.linking import LinkingSettings
from app.vocabulary import MethodName


def command(
    method: Annotated[MethodName | None, typer.Option(help="Default: the database's.")] = None,
    secure_probability: Annotated[
        float | None,
        typer.Option(metavar="P", help="Grade as secure under this false-link probability. Default: the database's."),
    ] = None,
    deep: Deep = None,
    workers: options.Workers = None,
    output: Output = None,
    database: options.Database = None,
    config: options.Config = None,
    time_limit: TimeLimit = None,
    last_rung: LastRung = None,
) -> None:
    """Search all tracklets again, under this release and the given settings.

    Unchanged linkages keep their ids, and decisions, vetoes and batches stay. Settings that are not given stay as the
    database has them. A new --secure-probability alone needs no search. Stop it at any time: the same command resumes.
    """
    budget = Budget.from_flags(time_limit, last_rung, deep)
    linking = {"method": method and method.value, "secure_probability": secure_probability}
    settings = load_settings(config, database=database, workers=workers, linking=linking)
    check_output(output, [])
    require_existing(settings.database)
    with open_database(settings.database) as engine:
        relink = _begin(engine, settings, deep, budget)
        summary = link_until_done(engine, settings, deep=deep, budget=budget._replace(takes_backlog=relink.searches))
        with engine.connect() as connection:
            what = "Relinking" if relink.searches else "Grading again, with no search,"
            typer.echo(f"{what} sent {_count_returned(connection, relink):,} decided linkages back to review.")
        report_linking(engine, summary, output)


def _begin(engine: Engine, settings: Settings, deep: bool | None, budget: Budget) -> Relink:
    while True:
        with engine.begin() as connection:
            if relink := request_relink(connection, settings.linking, deep, budget.as_limits(connection)):
                return relink
        typer.echo("Bringing the unfinished run to an end first.", err=True)
        as_stored = settings.model_copy(update={"linking": LinkingSettings()})
        link_until_done(engine, as_stored, budget=Budget(ends=time.monotonic()))


def _count_returned(connection: Connection, relink: Relink) -> int:
    start = select(runs.c.started_at).where(runs.c.id == relink.first_run_id).scalar_subquery()
    returned = (candidate_events.c.action == "returned") & (candidate_events.c.at >= start)
    return connection.execute(select(func.count(candidate_events.c.orbit_id.distinct())).where(returned)).scalar_one()
