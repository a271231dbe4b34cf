"""How many unrelated tracklets could have passed for each one: the denominators of every likelihood ratio."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.astro.compiled import Floats, Ints, helper, inline
from app.astro.planets import FIRST_MJD, LAST_MJD
from worker.linking.odds.population import attributable_density, sky_share
from worker.linking.sky.attributable import Tracklets, attributable
from worker.linking.sky.sky_index import vectors

_NEIGHBOURS = 8
_SPARSE_AREA = 0.5  # steradians, taken for the field of a night with fewer tracklets than that
_FIELD_MEMORY = 120.0  # days, over which an object leaves the part of the sky where it was seen


class Background(NamedTuple):
    sky_density: Floats  # by id: tracklets per steradian around it, that night
    log_density: Floats  # by id: the log of `attributable_density`; NaN until first needed
    tracklets_before: Floats  # by day since FIRST_MJD
    nights_before: Floats


def build_background(tracklets: Tracklets, ids: Ints) -> Background:
    sky_density = np.full(len(tracklets), 1 / _SPARSE_AREA)
    nights = tracklets["night"][ids]
    if len(ids):
        points = np.column_stack([vectors(tracklets[ids], "e"), 10.0 * nights])  # other nights are out of reach
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        chord = np.empty(len(ids))
        chord[tree.indices] = tree.query(points[tree.indices], [_NEIGHBOURS + 1], distance_upper_bound=3.0)[0][:, 0]
        count = np.minimum(np.bincount(nights - nights.min())[nights - nights.min()], _NEIGHBOURS)
        sky_density[ids] = count / np.clip(np.pi * chord**2, 1e-8, _SPARSE_AREA)
    per_day = np.bincount((nights - FIRST_MJD + 1).astype(np.int64), minlength=int(LAST_MJD - FIRST_MJD) + 2)
    unknown = np.full(len(tracklets), np.nan)
    return Background(sky_density, unknown, np.cumsum(per_day, dtype=float), np.cumsum(per_day > 0, dtype=float))


@helper
def log_density(tracklets: Tracklets, background: Background, tracklet: int) -> float:
    if math.isnan(background.log_density[tracklet]):
        background.log_density[tracklet] = math.log(attributable_density(attributable(tracklets[tracklet]).sight))
    return background.log_density[tracklet]


@inline
def _within(before: Floats, night: int, gap: float) -> float:
    day = night - FIRST_MJD
    return before[int(min(day + gap + 1.5, len(before) - 1))] - before[int(max(day - gap + 0.5, 0))]


@helper
def log_trials(tracklets: Tracklets, background: Background, tracklet: int, gap: float) -> float:
    """The log of how many tracklets compete with this one to be an object's next sighting within `gap` days.

    Years apart, every tracklet does. Days apart, it is as if the whole sky were as crowded as this one's field.
    """
    row = tracklets[tracklet]
    per_night = background.sky_density[tracklet] / sky_share(attributable(row).sight)
    nearby = per_night * _within(background.nights_before, row.night, gap) * math.exp(-gap / _FIELD_MEMORY)
    return math.log(1 + nearby + _within(background.tracklets_before, row.night, gap))
