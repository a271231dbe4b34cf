"""`arclink score`: judge linkages against a truth."""

from pathlib import Path
from typing import Annotated

import typer

from app.evaluation import scores, tables
from app.operations.scoring import score_files


def command(
    members: Annotated[Path, typer.Argument(help="CSV with the columns linkage, trksub, station and grade.")],
    truth: Annotated[list[Path], typer.Argument(help="CSV with the columns trksub and object; several are joined.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    min_tracklets: Annotated[
        int, typer.Option(help="Tracklets that make an object findable, and that a linkage needs to find it.")
    ] = scores.MIN_TRACKLETS,
) -> None:
    """Score linkages against a truth: completeness, purity, orbit accuracy and calibration."""
    result = score_files(members, truth, min_tracklets)
    typer.echo(result.model_dump_json(indent=2) if as_json else tables.score_text(result))
