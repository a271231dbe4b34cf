"""`arclink fit`: the orbit of one object's observations."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.output import check_output, write_text
from app.cli.shared.reading_options import Columns, DefaultStation, TimeScale, table_flags
from app.formats.spreadsheet import format_csv
from app.ingest.offline import read_with_reports
from app.operations.fit_report import rows_of
from app.operations.fitting import fit_tables
from app.settings import load_settings
from app.terminal.ingest_text import file_lines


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
    report = fit_tables(tables, settings.linking, epoch)
    typer.echo(f"{report.tracklet_table().as_text()}\n\n{report.summary()}")
    if output:
        residuals = report.residual_columns()
        write_text(output, format_csv(list(residuals), (list(row.values()) for row in rows_of(residuals))))
