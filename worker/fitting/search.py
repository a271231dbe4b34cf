"""Finding the largest set of the given tracklets that one orbit fits."""

from collections.abc import Iterator

import numpy as np

from app.astro.compiled import Ints
from app.errors import ArclinkError
from worker.linking.growth.linker import MIN_NIGHTS, Linker
from worker.linking.ladder.scratch import largest_fit
from worker.linking.orbits.fit import Fit, in_time_order
from worker.linking.sky.attributable import SAME_NIGHT

_APPARITION_DAYS = 150.0
_MOST_APPARITIONS = 3  # that are tried as a start, the richest first
_FEW_MEMBERS = 8  # with more, the others outvote any one tracklet


def best_fit(linker: Linker) -> Fit:
    """Of all the catalogue's tracklets, or of as many as possible."""
    catalogue = linker.catalogue
    moving = in_time_order(catalogue, np.flatnonzero(catalogue.usable))
    if (nights := _count_nights(linker, moving)) < MIN_NIGHTS:
        raise ArclinkError(
            f"an orbit needs tracklets of two or more detections on {MIN_NIGHTS} nights, and these are on {nights}"
        )
    best: Fit | None = None
    for start in _starting_sets(linker, moving):
        if best and best.members.issuperset(start.tolist()):
            continue
        fit = largest_fit(linker, frozenset(start.tolist()))
        fit = _with_the_rest(linker, fit) if fit else None
        if fit and _count_nights(linker, fit.ids) >= MIN_NIGHTS and (best is None or _merit(fit) > _merit(best)):
            best = fit
    if best is None:
        raise ArclinkError(
            f"no bound orbit was found for even {MIN_NIGHTS} nights; if these are several objects, use link"
        )
    return best


def _merit(fit: Fit) -> tuple[int, float]:
    return len(fit.ids), -fit.normalised_rms


def _count_nights(linker: Linker, ids: Ints) -> int:
    """`ids` are in time order."""
    return int(np.count_nonzero(np.diff(linker.catalogue.tracklets["t"][ids], prepend=-np.inf) > SAME_NIGHT))


def _starting_sets(linker: Linker, moving: Ints) -> Iterator[Ints]:
    """All the tracklets, and then single apparitions.

    Preliminary orbits come from a few tracklets spread over a set, and a close approach between them defeats that.
    """
    yield moving
    times, left = linker.catalogue.tracklets["t"][moving], np.ones(len(moving), np.bool_)
    for _ in range(_MOST_APPARITIONS):
        follows = (times >= times[:, None]) & (times <= times[:, None] + _APPARITION_DAYS) & left
        richest = follows[np.argmax(follows.sum(axis=1))]
        if not richest.all() and _count_nights(linker, moving[richest]) >= MIN_NIGHTS:
            yield moving[richest]
        left &= ~richest


def _with_the_rest(linker: Linker, fit: Fit) -> Fit:
    """Add each tracklet or single detection that fits, nearest in time first, until a round adds none."""
    times = linker.catalogue.tracklets["t"]
    while True:
        before = fit
        rest = set(range(1, len(times))) - fit.members
        for tracklet in sorted(rest, key=lambda k: np.abs(times[before.ids] - times[k]).min()):
            fit = _refitted(linker, fit, fit.members | {tracklet}) or fit
        if fit is before:
            return fit


def _refitted(linker: Linker, fit: Fit, ids: frozenset[int]) -> Fit | None:
    """The acceptable orbit of a set like the fit's. A single detection that would be an outlier is not acceptable."""
    found = linker.fit(ids, fit.epoch, fit.state)
    if found is None:
        return None
    is_single = ~linker.catalogue.usable[found.ids[found.owner]]
    return None if (found.detection_chi2[is_single] > linker.settings.outlier_chi2).any() else found


def scapegoats(linker: Linker, fit: Fit, misfit: int) -> list[int]:
    """The members in whose place the misfit would fit, so that the data cannot say which of the two is wrong."""
    usable = linker.catalogue.usable
    if len(fit.ids) > _FEW_MEMBERS:
        return []
    found = []
    for member in fit.ids.tolist():
        ids = fit.members - {member} | {misfit}
        moving = in_time_order(linker.catalogue, (k for k in ids if usable[k]))
        if _count_nights(linker, moving) >= MIN_NIGHTS and _refitted(linker, fit, ids):
            found.append(member)
    return found
