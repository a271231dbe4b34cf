"""Single detections join a linkage as its last step, so they have no part in finding it or in its odds."""

import math
from collections.abc import Container, Iterable

import numpy as np

from app.astro.compiled import Ints
from app.astro.constants import DAY_S
from app.astro.planets import planet_table
from worker.linking.catalogue import Catalogue
from worker.linking.growth.linker import Linkage, Linker, known_of
from worker.linking.orbits.attribution import Known
from worker.linking.orbits.fit import Fit, converge, is_acceptable
from worker.linking.orbits.single_search import find_singles
from worker.linking.sky.sky_index import SkyIndex

_MIN_LOG_ODDS = math.log(100.0)  # so that under 1% of those that join are strangers, if the odds are right
_SAME_EXPOSURE = 2 / DAY_S  # as in the MPC's test for a repeated detection
_MAX_ROUNDS = 6  # each lengthens the arc, and so brings further nights within reach


def without_singles(catalogue: Catalogue, ids: Iterable[int]) -> frozenset[int]:
    counts = catalogue.tracklets["n_detections"]
    return frozenset(tracklet for tracklet in ids if counts[tracklet] > 1)


def likely_singles(catalogue: Catalogue, known: Known, index: SkyIndex) -> Ints:
    found = find_singles(planet_table(), catalogue.tracklets, index, known)
    return found["id"][found["score"] > _MIN_LOG_ODDS]


def _candidates(catalogue: Catalogue, fit: Fit) -> list[int]:
    """An object is in one place on an exposure. So none is taken that shares its time with a member or a rival."""
    times, known = catalogue.tracklets["t"], known_of(catalogue, fit)
    ids = [k for k in likely_singles(catalogue, known, catalogue.singles_index).tolist() if k not in fit.members]
    taken, own = np.sort(np.append(fit.detections["t"], times[ids])), times[ids]
    at_once = np.searchsorted(taken, own + _SAME_EXPOSURE) - np.searchsorted(taken, own - _SAME_EXPOSURE)
    return [k for k, count in zip(ids, at_once.tolist(), strict=True) if count == 1]


def _joined(linker: Linker, fit: Fit, singles: set[int]) -> Fit | None:
    """The orbit with these, less any that it cannot fit beside the others."""
    while singles and (
        grown := converge(linker.catalogue, linker.settings, fit.members | singles, fit.epoch, fit.state)
    ):
        ids, chi2 = grown.ids[grown.owner], grown.detection_chi2
        outliers = singles.intersection(ids[chi2 > linker.settings.outlier_chi2].tolist())
        if not outliers:
            return grown if is_acceptable(grown, linker.settings) else None
        singles = singles - outliers
    return None


def with_singles(linker: Linker, linkage: Linkage, among: Container[int] | None = None) -> Linkage:
    """Its significance and rank stay those of its tracklets."""
    if not (linker.method.growth.takes_singles and linker.catalogue.has_singles):
        return linkage
    fit = linkage.fit
    for _ in range(_MAX_ROUNDS):
        allowed = (k for k in _candidates(linker.catalogue, fit) if among is None or k in among)
        grown = _joined(linker, fit, {k for k in allowed if linker.may_join(fit.members | {k})})
        if grown is None:
            break
        fit = grown
    return linkage._replace(fit=fit)
