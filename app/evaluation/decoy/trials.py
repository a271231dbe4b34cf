"""Linking decoys in scratch databases, and setting what they yield beside the real linkages."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel
from scipy.stats import gamma
from sqlalchemy import Engine

from app.db.connect import open_database
from app.db.snapshots import snapshot
from app.evaluation.decoy.copying import copy_decoys
from app.evaluation.linkages import GRADES, ClaimedLinkage, current_linkages
from app.evaluation.tables import expected
from app.formats.text_table import Table
from app.vocabulary import Grade

CONFIDENCE = 0.95
Link = Callable[[Engine], object]  # links a database to the end


class Expectation(BaseModel):
    """For one grade. The real figures are None for a database that has not been linked."""

    real_linkages: int | None
    predicted_false: float | None  # the sum of the real linkages' false-link probabilities
    decoy_linkages: list[int]  # one count per trial
    expected_false: float  # their mean
    expected_false_low: float  # its Poisson interval, at CONFIDENCE
    expected_false_high: float


class NullTest(BaseModel):
    tracklets: int
    seed: int
    grades: dict[str, Expectation]

    def table(self) -> Table:
        rows: list[tuple[str, ...]] = [
            (
                grade,
                "not linked" if row.real_linkages is None else f"{row.real_linkages:,}",
                "" if row.predicted_false is None else expected(row.predicted_false),
                f"{row.expected_false:,.1f}",
                f"{row.expected_false_low:,.1f} to {row.expected_false_high:,.1f}",
                f"{row.expected_false / row.real_linkages:.2%}" if row.real_linkages else "",
            )
            for grade, row in self.grades.items()
        ]
        trials = len(self.grades[Grade.SECURE].decoy_linkages)
        title = f"False linkages to expect among {self.tracklets:,} tracklets ({trials} decoy{'s' * (trials > 1)})"
        header = ("grade", "real linkages", "sum of probabilities", "per decoy", f"{CONFIDENCE:.0%} range", "of real")
        return Table(title, rows, header)


@contextlib.contextmanager
def scratch_database(parent: Path | None = None) -> Iterator[Engine]:
    """An embedded database that is removed afterwards. It needs no rights on the user's server."""
    with tempfile.TemporaryDirectory(prefix="arclink-decoy-", dir=parent) as folder, open_database(folder) as engine:
        yield engine


def link_decoys(
    source: Engine, link: Link, rng: np.random.Generator, scratch: Path | None = None
) -> tuple[int, list[ClaimedLinkage]]:
    """One trial: how many tracklets it had, and the linkages, all false, that they made. The source is only read."""
    with scratch_database(scratch) as engine:
        with snapshot(source) as original, engine.begin() as copy:
            count = copy_decoys(original, copy, rng)
        link(engine)
        with engine.connect() as connection:
            return count, current_linkages(connection)


def null_test(
    source: Engine,
    real: Sequence[ClaimedLinkage] | None,
    link: Link,
    trials: int = 1,
    seed: int = 0,
    scratch: Path | None = None,
) -> NullTest:
    results = [link_decoys(source, link, rng, scratch) for rng in np.random.default_rng(seed).spawn(trials)]
    decoys = [linkages for _, linkages in results]
    return NullTest(tracklets=results[0][0], seed=seed, grades={name: expect(name, real, decoys) for name in GRADES})


def poisson_interval(count: int) -> tuple[float, float]:
    """Garwood's."""
    tail = (1 - CONFIDENCE) / 2
    return gamma.ppf(tail, count) if count else 0.0, gamma.isf(tail, count + 1)


def expect(
    grade: str, real: Sequence[ClaimedLinkage] | None, decoys: Sequence[Sequence[ClaimedLinkage]]
) -> Expectation:
    counts = [sum(linkage.grade == grade for linkage in trial) for trial in decoys]
    probabilities = [linkage.false_probability or 0.0 for linkage in real or () if linkage.grade == grade]
    total = sum(counts)
    low, high = poisson_interval(total)
    return Expectation(
        real_linkages=None if real is None else len(probabilities),
        predicted_false=None if real is None else sum(probabilities),
        decoy_linkages=counts,
        expected_false=total / len(counts),
        expected_false_low=low / len(counts),
        expected_false_high=high / len(counts),
    )
