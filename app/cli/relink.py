"""`arclink relink`: derive the linkages again, and keep what people decided."""

from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.link_options import Deep, LastRung, Output, TimeLimit
from app.cli.shared.link_output import report_linking
from app.cli.shared.output import check_output
from app.db.connect import open_database, require_existing
from app.operations.budget import Budget
from app.operations.linking.relinking import relink
from app.settings import load_settings
from app.terminal.display import TERMINAL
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
        done = relink(engine, settings, deep, budget, TERMINAL)
        what = "Relinking" if done.searched else "Grading again, with no search,"
        typer.echo(f"{what} sent {done.n_returned:,} decided linkages back to review.")
        report_linking(engine, done.summary, output)
