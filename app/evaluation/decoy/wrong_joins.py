"""What a decoy with whole pieces found, beside what the real linkages' probabilities predict."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel

from app.evaluation.decoy.trials import CONFIDENCE, poisson_interval
from app.evaluation.linkages import GRADES
from app.evaluation.scores import BAND_EDGES
from app.evaluation.tables import expected
from app.formats.text_table import Table

_LONGEST_SHAPE = 5  # nights; longer linkages share one row
_BANDS = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(BAND_EDGES)]


class Counted(NamedTuple):
    """A real linkage, or a decoy's wrong join."""

    nights: tuple[int, ...]  # in each of its apparitions
    grade: str
    false_probability: float

    @property
    def shape(self) -> str:
        if sum(self.nights) > _LONGEST_SHAPE:
            return f"{_LONGEST_SHAPE + 1} or more"
        return "+".join(map(str, sorted(self.nights, reverse=True)))

    @property
    def band(self) -> str:
        return _BANDS[bisect.bisect_right(BAND_EDGES[1:-1], self.false_probability)]


class Comparison(BaseModel):
    real_linkages: int
    predicted_false: float  # the sum of their false-link probabilities
    wrong_joins: float  # in a whole decoy, on average
    wrong_joins_low: float  # its Poisson interval, at CONFIDENCE
    wrong_joins_high: float

    @classmethod
    def of(cls, real: Sequence[Counted], joins: Sequence[Counted], trials: int, sample: float) -> "Comparison":
        low, high = poisson_interval(len(joins))
        return cls(
            real_linkages=len(real),
            predicted_false=sum(linkage.false_probability for linkage in real),
            wrong_joins=len(joins) / (trials * sample),
            wrong_joins_low=low / (trials * sample),
            wrong_joins_high=high / (trials * sample),
        )

    def cells(self) -> tuple[str, ...]:
        limits = f"{self.wrong_joins_low:,.1f} to {self.wrong_joins_high:,.1f}"
        return f"{self.real_linkages:,}", expected(self.predicted_false), f"{self.wrong_joins:,.1f}", limits


class WrongJoins(BaseModel):
    tracklets: int
    seed: int
    trials: int
    sample: float
    seconds: float  # the workers' processor time for one decoy
    real_seconds: float  # and for the real linkages
    grades: dict[str, Comparison]
    bands: dict[str, Comparison]
    shapes: dict[str, dict[str, Comparison]]  # by shape, then by band; only those that are not empty

    def tables(self) -> list[Table]:
        header = ("real linkages", "predicted false", "wrong joins", f"{CONFIDENCE:.0%} range")
        title = (
            f"Wrong joins to expect among {self.tracklets:,} tracklets ({self.trials} decoy{'s' * (self.trials > 1)})"
        )
        by_shape = [
            (shape, band, *row.cells())
            for shape, bands in self.shapes.items()
            for band, row in bands.items()
            if row.wrong_joins or row.predicted_false >= 0.05
        ]
        share = f", {self.seconds / self.real_seconds:.0%} of the real linking's" if self.real_seconds else ""
        cost: list[tuple[str, ...]] = [
            ("Sample", f"{self.sample:.0%} of the anchors"),
            ("Time", f"{self.seconds:,.0f} processor seconds a decoy{share}"),
        ]
        return [
            Table(title, [(grade, *row.cells()) for grade, row in self.grades.items()], ("grade", *header)),
            Table("By probability", [(band, *row.cells()) for band, row in self.bands.items()], ("band", *header)),
            Table("By shape: nights in each apparition", by_shape, ("shape", "band", *header)),
            Table("Cost", cost),
        ]


def compare(
    real: Sequence[Counted], joins: Sequence[Counted], trials: int, sample: float
) -> tuple[dict[str, Comparison], dict[str, Comparison], dict[str, dict[str, Comparison]]]:
    """By grade, by band, and by shape and band."""
    groups: dict[object, tuple[list[Counted], list[Counted]]] = defaultdict(lambda: ([], []))
    for side, linkages in enumerate((real, joins)):
        for linkage in linkages:
            for key in (linkage.grade, linkage.band, (linkage.shape, linkage.band)):
                groups[key][side].append(linkage)

    def row(key: object) -> Comparison:
        return Comparison.of(*groups[key], trials, sample)

    shapes = dict.fromkeys(one.shape for one in sorted((*real, *joins), key=lambda one: (sum(one.nights), one.shape)))
    by_shape = {shape: {band: row((shape, band)) for band in _BANDS if (shape, band) in groups} for shape in shapes}
    return {grade: row(grade) for grade in GRADES}, {band: row(band) for band in _BANDS}, by_shape
