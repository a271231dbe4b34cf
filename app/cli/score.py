"""`arclink score`: judge linkages against a truth."""

from pathlib import Path
from typing import Annotated

import typer

from app.errors import SettingsError
from app.evaluation import scores, tables
from app.evaluation.linkages import read_members
from app.evaluation.truth import read_truth


def command(
    members: Annotated[Path, typer.Argument(help="CSV with the columns linkage, trksub, station and grade.")],
    truth: Annotated[list[Path], typer.Argument(help="CSV with the columns trksub and object; several are joined.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    min_tracklets: Annotated[
        int, typer.Option(help="Tracklets that make an object findable, and that a linkage needs to find it.")
    ] = scores.MIN_TRACKLETS,
) -> None:
    """Score linkages against a truth: completeness, purity, orbit accuracy and calibration."""
    if min_tracklets < 2:
        raise SettingsError(f"--min-tracklets is {min_tracklets}, but a linkage has at least 2")
    known = read_truth(*truth)
    result = scores.score(read_members(members, known), known, min_tracklets)
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        typer.echo("\n\n".join(table.as_text() for table in tables.score_tables(result)))
