"""Simulating a survey, and scoring linkages against a truth."""

import io
import math
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from app.errors import ArclinkError
from app.evaluation import scores, simulation
from app.evaluation.tables import score_text
from app.evaluation.truth import TrueObject
from app.ingest import Input, read_tracklets
from app.operations.reading import detection_columns
from app.operations.scoring import score_files
from app.operations.simulating import plan_from, require_objects
from arclink.calls import FilePath, public
from arclink.inputs import AnyTable
from arclink.linkages import Linkages
from arclink.table_text import as_csv, columns_of
from arclink.tables import Table, table_of, table_of_rows

_PLAN = simulation.Plan()
_TRUTH_KINDS = {
    **dict.fromkeys(("trksub", "object", "class"), str),
    **dict.fromkeys(("epoch_mjd_tdb", "a", "e", "i", "node", "peri", "mean", "H"), float),
}


@dataclass(frozen=True, eq=False)
class Survey:
    """`observations` is a table as `read` gives it, and `truth` one with the object behind each trkSub."""

    observations: Table
    truth: Table

    def __repr__(self) -> str:
        return f"<Survey of {len(self.truth):,} tracklets and {len(self.observations):,} detections>"


class Score(scores.Score):
    """It has the fields of `arclink score --json`, and prints as that command does without the flag."""

    def __repr__(self) -> str:
        return score_text(self)

    __str__ = __repr__


@public
def simulate(
    objects: int = _PLAN.objects,
    *,
    tracklets_per_object: int = _PLAN.tracklets_per_object,
    unrelated: int = _PLAN.unrelated,
    years: float = _PLAN.years,
    classes: Sequence[str] = _PLAN.classes,
    noise: float = _PLAN.noise,
    seed: int = _PLAN.seed,
) -> Survey:
    """Simulate a survey like Pan-STARRS 1, as `arclink simulate` does.

    Args:
        objects: Objects with several tracklets.
        tracklets_per_object: Each is on its own night.
        unrelated: Tracklets of objects seen only once.
        years: The survey's length; it ends on 2022-07-29.
        classes: Simulate only these, such as ["NEO", "TNO"], in equal shares. By default, the usual mix.
        noise: A factor on all measurement errors.
        seed: The same seed and arguments give the same survey.
    """
    plan = plan_from(
        simulation.Plan,
        objects=objects,
        tracklets_per_object=tracklets_per_object,
        unrelated=unrelated,
        years=years,
        classes=(classes,) if isinstance(classes, str) else tuple(classes),
        noise=noise,
        seed=seed,
    )
    require_objects(plan)
    survey = simulation.simulate(plan)
    observations = table_of(detection_columns(read_tracklets([Input(io.BytesIO(survey.obs80()), "the survey")])))
    rows = ((trksub, *_truth_cells(body)) for trksub, body in survey.truth.object_of.items())
    return Survey(observations, table_of_rows(_TRUTH_KINDS, rows))


def _truth_cells(body: TrueObject) -> tuple[str | float | None, ...]:
    epoch, a, e, *angles = body.orbit or [math.nan] * 7
    return body.name, body.orbit_class, epoch, a, e, *map(math.degrees, angles), body.h_mag


@public
def score(
    linkages: Linkages | FilePath | AnyTable, truth: FilePath | AnyTable, *, min_tracklets: int = scores.MIN_TRACKLETS
) -> Score:
    """Completeness, purity, orbit accuracy and calibration, as `arclink score` gives them.

    Args:
        linkages: A result of `link`, or a table or CSV file with the columns linkage, trksub, station and grade.
        truth: A table or CSV file with the columns trksub and object.
        min_tracklets: Tracklets that make an object findable, and that a linkage needs to find it.
    """
    members = linkages.members if isinstance(linkages, Linkages) else linkages
    with tempfile.TemporaryDirectory(prefix="arclink-score-") as folder:
        try:
            truths = [_as_file(truth, Path(folder, "the truth"))]
            found = score_files(_as_file(members, Path(folder, "the members")), truths, min_tracklets)
        except ArclinkError as error:
            error.args = (str(error).replace(folder + os.sep, ""),)
            raise
    return Score(**dict(found))


def _as_file(table: FilePath | AnyTable, copy: Path) -> Path:
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser()
    if (columns := columns_of(table)) is None:
        raise TypeError(f"{copy.name} must be a file's path or a table with named columns, not {type(table).__name__}")
    copy.write_bytes(as_csv(columns, copy.name))
    return copy
