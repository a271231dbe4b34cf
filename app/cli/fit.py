"""`arclink fit`: the orbit of one object's observations."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.fitting import FitReport, request_for, require_kernels, rows_of
from app.cli.link import check_output
from app.cli.shared import options
from app.cli.shared.ingest_output import file_lines
from app.cli.shared.output import write_text
from app.cli.shared.table_options import Columns, DefaultStation, TimeScale, table_flags
from app.errors import ArclinkError
from app.formats.spreadsheet import format_csv
from app.ingest.offline import read_with_reports
from app.jobs.object_fit import FitRequest, ObjectFit
from app.operations.workers import ONE_THREAD
from app.settings import load_settings

_FIT_COMMAND = [sys.executable, "-P", "-m", "worker.fitting"]


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One object's observations; - is standard input.")
    ],
    epoch: Annotated[
        float | None, typer.Option(metavar="MJD", help="Of the elements, in TDB. Default: the middle tracklet's day.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="CSV", help="Write each detection's residuals here.")] = None,
    config: options.Config = None,
    columns: Columns = None,
    time_scale: TimeScale = None,
    default_station: DefaultStation = None,
) -> None:
    """Fit one orbit to observations, with no database.

    All of them are taken as one object, whatever their names. Shows the residuals, the elements with their
    uncertainties, and why any tracklet does not fit.
    """
    settings = load_settings(config, ingest=table_flags(columns, time_scale, default_station))
    check_output(output, files)
    tables, reports = read_with_reports(files, settings.ingest)
    typer.echo("\n".join(line for report in reports for line in file_lines(report)), err=True)
    request = request_for(tables, settings.linking, epoch)
    report = FitReport(request, _ask_worker(request))
    typer.echo(f"{report.tracklet_table().as_text()}\n\n{report.summary()}")
    if output:
        residuals = report.residual_columns()
        write_text(output, format_csv(list(residuals), (list(row.values()) for row in rows_of(residuals))))


def _ask_worker(request: FitRequest) -> ObjectFit:
    require_kernels()
    # In a group of its own it does not see Ctrl-C, and `run` kills it.
    worker = subprocess.run(
        _FIT_COMMAND, input=pickle.dumps(request), stdout=subprocess.PIPE, env=os.environ | ONE_THREAD, process_group=0
    )
    if worker.returncode != 0:
        raise ArclinkError("the fit's process crashed; its error is above")
    answer: ObjectFit | ArclinkError = pickle.loads(worker.stdout)
    if isinstance(answer, ArclinkError):
        raise answer
    return answer
