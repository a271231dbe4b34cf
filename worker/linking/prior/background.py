"""How many unrelated tracklets could have passed for each one: the denominators of every likelihood ratio.

It is built before any search. `log_density` says how ordinary a tracklet looks, and `log_trials` how many had a chance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.astro.compiled import Floats, Ints, helper, inline
from app.astro.planets import FIRST_MJD, LAST_MJD
from worker.linking.prior.populations import sky_share
from worker.linking.prior.ranging import density
from worker.linking.sky.attributable import Tracklets, attributable
from worker.linking.sky.sky_index import ROWS_AT_ONCE, vectors

_NEIGHBOURS = 8  # that measure a field's density; more are less noisy, but blur a small deep field
_SPARSE_AREA = 0.5  # steradians, taken for the field of a night with fewer tracklets than that
_LEAST_CHORD = 5e-5  # 10"; no survey has that many objects within this of one another
_ALIKE = 0.15  # of the rate: about the spread of one population's rates in one field
_FIELD_MEMORY = 120.0  # days, over which an object leaves the part of the sky where it was seen
_FORGOTTEN = 900.0  # days, beyond which that leaves less than one night even of a survey that misses none


class Background(NamedTuple):
    sky_density: Floats  # by id: tracklets per steradian around it, that night
    log_density: Floats  # by id: the log of `_ranging.density`; NaN until first needed
    tracklets_before: Floats  # by day since FIRST_MJD
    nights_before: Floats
    rate_density: Floats = np.zeros(0)  # by id: the share of its neighbours that move like it, per unit of rate squared
    per_night: Floats = np.zeros(0)  # by id: `tracklets_per_night`; NaN until first needed


def _neighbourhoods(rows: Tracklets) -> tuple[Floats, Floats]:
    """`sky_density` and `rate_density` of whole nights of tracklets, from each one's nearest neighbours that night."""
    nights = rows["night"] - rows["night"].min()
    points = np.column_stack([vectors(rows, "e"), 10.0 * nights])  # other nights are out of reach
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    # Both are [row, _NEIGHBOURS]. The nearest point of all is the tracklet itself, and is left out.
    chords, neighbours = tree.query(points, range(2, _NEIGHBOURS + 2), distance_upper_bound=3.0)
    count = np.minimum(np.bincount(nights)[nights], _NEIGHBOURS)
    are_copies = chords[:, -1] < _LEAST_CHORD  # of one object, which say nothing of its field
    sky_density = count / np.where(are_copies, _SPARSE_AREA, np.minimum(np.pi * chords[:, -1] ** 2, _SPARSE_AREA))

    eta, noise = vectors(rows, "eta"), rows["sigma_rate"] ** 2
    neighbours = np.minimum(neighbours, len(rows) - 1)  # a missing one has an infinite chord
    variance = (noise + _ALIKE**2 * np.sum(eta**2, axis=1))[:, None] + noise[neighbours]
    miss = np.sum((eta[neighbours] - eta[:, None]) ** 2, axis=2)
    alike = np.isfinite(chords) * np.exp(-0.5 * miss / variance) / (2 * np.pi * variance)
    # The likest neighbour is left out: it may be the same object again, and one alone says little.
    return sky_density, (alike.sum(axis=1) - alike.max(axis=1)) / _NEIGHBOURS


def build_background(tracklets: Tracklets, ids: Ints) -> Background:
    sky_density, rate_density = np.full(len(tracklets), 1 / _SPARSE_AREA), np.zeros(len(tracklets))
    ids = ids[np.argsort(tracklets["night"][ids], kind="stable")]
    nights = tracklets["night"][ids]
    for some in np.split(ids, np.searchsorted(nights, nights[ROWS_AT_ONCE::ROWS_AT_ONCE])):
        if len(some):
            sky_density[some], rate_density[some] = _neighbourhoods(tracklets.take(some))
    per_day = np.bincount((nights - FIRST_MJD + 1).astype(np.int64), minlength=int(LAST_MJD - FIRST_MJD) + 2)
    return Background(
        sky_density=sky_density,
        log_density=np.full(len(tracklets), np.nan),
        tracklets_before=np.cumsum(per_day, dtype=float),
        nights_before=np.cumsum(per_day > 0, dtype=float),
        rate_density=rate_density,
        per_night=np.full(len(tracklets), np.nan),
    )


@helper
def log_density(tracklets: Tracklets, background: Background, tracklet: int) -> float:
    """The log of `_ranging.density`, computed once for each tracklet."""
    if math.isnan(background.log_density[tracklet]):
        background.log_density[tracklet] = math.log(density(attributable(tracklets[tracklet])))
    return background.log_density[tracklet]


@inline
def _within(before: Floats, night: int, gap: float) -> float:
    """How many lie within `gap` days of a night, from a running count by day."""
    day = night - FIRST_MJD
    return before[int(min(day + gap + 1.5, len(before) - 1))] - before[int(max(day - gap + 0.5, 0))]


@inline
def fewest_trials(background: Background, t: float, gap: float) -> float:
    """A lower bound on the trials of any tracklet at this time."""
    return _within(background.tracklets_before, int(t), max(gap - 2.0, 0.0)) if gap > 2 else 1.0


@helper
def tracklets_per_night(tracklets: Tracklets, background: Background, tracklet: int) -> float:
    """How many tracklets a night would have if the whole sky were as crowded as this one's field.

    A field can hold far more of one kind than the prior says, as in a survey for distant objects; then its own count
    of tracklets that move alike sets the number.
    """
    is_kept = tracklet < len(background.per_night)
    if is_kept and not math.isnan(background.per_night[tracklet]):
        return background.per_night[tracklet]
    by_prior = background.sky_density[tracklet] / sky_share(attributable(tracklets[tracklet]).sight)
    if not is_kept:
        return by_prior
    alike = background.sky_density[tracklet] * background.rate_density[tracklet]
    background.per_night[tracklet] = max(by_prior, alike / math.exp(log_density(tracklets, background, tracklet)))
    return background.per_night[tracklet]


@inline
def trials_at(background: Background, night: int, per_night: float, gap: float) -> float:
    """How many tracklets compete with one of this night to be an object's next sighting within `gap` days.

    Years apart, every tracklet does. Days apart, it is as if the whole sky were as crowded as this one's field; and
    for its own night that holds whatever the gap, as one deep field can outnumber years of a wide survey.
    """
    nights = _within(background.nights_before, night, gap) * math.exp(-gap / _FIELD_MEMORY) if gap < _FORGOTTEN else 1.0
    return 1 + per_night * max(nights, 1.0) + _within(background.tracklets_before, night, gap)


@helper
def log_trials(tracklets: Tracklets, background: Background, tracklet: int, gap: float) -> float:
    per_night = tracklets_per_night(tracklets, background, tracklet)
    return math.log(trials_at(background, tracklets[tracklet].night, per_night, gap))
