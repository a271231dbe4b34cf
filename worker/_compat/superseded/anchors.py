"""Anchors: edges between tracklets of one apparition, found through the sky index."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Ints, helper, inline, kernel
from app.astro.vectors import Vec, state_of
from worker._compat.superseded.grid import DISTANCES, N_SPEEDS
from worker._compat.superseded.ranging import MAX_SAMPLES, Box, Cloud, box_on_night, holds, nearest_sample, sample_cloud
from worker.linking.integrals.edges import Edges, put_edge
from worker.linking.ladder.anchor_fit import AnchorFit, Range, Window, fit_anchor, log_anchor_density, transfer_at
from worker.linking.orbits.transfer import Pair
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets, attributable, emission_time
from worker.linking.sky.sky_index import (
    TILE,
    SkyIndex,
    cap_span,
    first_night_after,
    lateness_on,
    runs,
    sight_on,
    sigma_rate_on,
)

LOOSE = Range(0.35, 0.003)  # about the prior's own width


class AnchorLimits(NamedTuple):
    max_gap: float
    chi2: float
    log_odds: float
    old_id: int  # a tracklet up to this id is being searched again, so it meets those above it too
    least_weight: float  # of the orbits whose predictions are searched, relative to the tracklet's likeliest


@helper
def log_chance(tracklets: Tracklets, background: Background, i: int, j: int) -> float:
    """The log density of two unrelated tracklets looking like these, times the number of trials."""
    gap = abs(tracklets[i].t - tracklets[j].t)
    trials = 0.5 * (log_trials(tracklets, background, i, gap) + log_trials(tracklets, background, j, gap))
    return log_density(tracklets, background, i) + log_density(tracklets, background, j) + trials


@inline
def _ceiling(i: int, limits: AnchorLimits) -> int:
    return max(i, limits.old_id + 1)


@inline
def _at_mid_night(tile: NDArray[np.float32], lane: int) -> tuple[Vec, Vec]:
    s = sight_on(tile, lane)
    return s.e - lateness_on(tile, lane) * s.eta, s.eta


@helper
def _sift_tile(box: Box, tile: NDArray[np.float32], inside: Bools) -> None:
    for lane in range(TILE):
        e, eta = _at_mid_night(tile, lane)
        inside[lane] = holds(box, e, eta, sigma_rate_on(tile, lane))


@inline
def _fit_from_cloud(
    pair: Pair, box: Box, cloud: Cloud, n: int, e: Vec, eta: Vec, gap: float, max_chi2: float
) -> AnchorFit:
    k = nearest_sample(box, cloud, n, e, eta)
    start = Range(math.log(cloud.rho[k]), (1 / cloud.seen_nearness[k] - cloud.rho[k]) / gap)
    return fit_anchor(pair, start, Window(start, LOOSE), max_chi2)


@helper
def _anchors_on_night(
    tracklets: Tracklets,
    background: Background,
    index: SkyIndex,
    night: int,
    i: int,
    cloud: Cloud,
    n: int,
    limits: AnchorLimits,
    inside: Bools,
    edges: Edges,
    count: int,
) -> int:
    first, t = attributable(tracklets[i]), index.nights[night].t
    box = box_on_night(first, cloud, n, t, state_of(index.earth[night]), index.nights[night].reach)
    spread = index.nights[night].half_length * (abs(box.eta_x.middle) + box.eta_x.half + box.eta_y.half)
    for start, stop in runs(cap_span(index, night, box.centre, box.radius + spread)):
        for place in range(start, stop):
            if place == start or place % TILE == 0:
                _sift_tile(box, index.tiles[place // TILE], inside)
            if not (inside[place % TILE] and index.ids[place] < _ceiling(i, limits)):
                continue
            j = index.ids[place]
            pair, (e, eta) = (
                Pair(first, attributable(tracklets[j])),
                _at_mid_night(index.tiles[place // TILE], place % TILE),
            )
            if not SAME_NIGHT < abs(pair.second.t - first.t) <= limits.max_gap:
                continue
            fit = _fit_from_cloud(pair, box, cloud, n, e, eta, t - first.t, limits.chi2)
            if (
                fit.chi2 < limits.chi2
                and log_anchor_density(pair, fit) - log_chance(tracklets, background, i, j) > limits.log_odds
            ):
                transfer, epoch = transfer_at(pair, fit.best), emission_time(first.t, math.exp(fit.best.log_rho))
                epoch, state = (epoch, transfer.first) if i > j else (epoch + transfer.dt, transfer.second)
                count = put_edge(edges, count, i, j, epoch, state, math.sqrt(fit.chi2), math.nan)
    return count


@kernel
def find_anchors(
    tracklets: Tracklets, background: Background, index: SkyIndex, ids: Ints, limits: AnchorLimits, edges: Edges
) -> int:
    """The anchors between each of `ids` and the indexed tracklets with a lower id.

    Their states are at the higher id.
    """
    cloud = Cloud(
        np.empty((len(DISTANCES), N_SPEEDS)),
        np.empty(MAX_SAMPLES),
        np.empty(MAX_SAMPLES),
        np.empty((MAX_SAMPLES, 6)),
        np.empty((MAX_SAMPLES, 6)),
        np.empty(1),
        np.empty((MAX_SAMPLES, 6)),
        np.empty(MAX_SAMPLES),
    )
    inside, count = np.empty(TILE, np.bool_), 0
    for i in ids:
        a, reach = attributable(tracklets[i]), limits.max_gap + 1
        n = sample_cloud(a.sight, cloud, limits.least_weight)
        for night in range(first_night_after(index, a.t - reach), first_night_after(index, a.t + reach)):
            far_enough = abs(index.nights[night].t - a.t) + index.nights[night].half_length > SAME_NIGHT
            if n > 0 and far_enough and index.nights[night].lowest_id < _ceiling(i, limits):
                count = _anchors_on_night(
                    tracklets, background, index, night, i, cloud, n, limits, inside, edges, count
                )
    return count
