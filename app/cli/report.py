"""`arclink report`: the paper's diagnostics as one page."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.shared import options
from app.cli.shared.output import remarks_beside, writing
from app.db.connect import open_database
from app.db.snapshots import snapshot
from app.errors import SettingsError
from app.evaluation.report.page import render_report
from app.evaluation.truth import read_truth
from app.settings import load_settings

_TRUTH_HELP = "A truth file; adds the score, and completeness and correctness at each stage. Repeat it for more."


def command(
    output: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")] = Path("report.html"),
    truth: Annotated[list[Path] | None, typer.Option(metavar="CSV", help=_TRUTH_HELP)] = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Write diagnostic tables and plots of a database's linkages, as one HTML page that works offline."""
    settings = load_settings(config, database=database)
    known = read_truth(*truth) if truth else None
    if not output.parent.is_dir() or output.is_dir():
        raise SettingsError(f"--output: {output} is not a file in an existing folder")
    if output.exists() and any(output.samefile(path) for path in truth or ()):
        raise SettingsError(f"--output would overwrite the truth {output}")
    with writing(output) as page, open_database(settings.database) as engine, snapshot(engine) as connection:
        page.write(render_report(connection, known))
    print(f"Wrote {output}", file=remarks_beside(output))
