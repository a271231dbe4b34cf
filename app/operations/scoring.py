"""Scoring a file of linkages against a truth."""

from collections.abc import Sequence
from pathlib import Path

from app.errors import SettingsError
from app.evaluation import scores
from app.evaluation.linkages import read_members
from app.evaluation.truth import read_truth


def score_files(members: Path, truths: Sequence[Path], min_tracklets: int) -> scores.Score:
    """The truths are joined."""
    if min_tracklets < 2:
        raise SettingsError(f"--min-tracklets is {min_tracklets}, but a linkage has at least 2")
    known = read_truth(*truths)
    return scores.score(read_members(members, known), known, min_tracklets)
