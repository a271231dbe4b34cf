"""Tracklets that lie where an n-body orbit predicts, found night by night through the sky index."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, helper, inline, kernel
from app.astro.kepler import advance_bound
from app.astro.nbody import integrate
from app.astro.planets import EARTH, GM
from app.astro.vectors import State, Vec, dot, norm, state_of
from worker.linking.maths.algebra import cholesky4, dot4, measurement_covariance, plus_outer4, volume4, whitened
from worker.linking.odds.background import Background, log_density, log_trials
from worker.linking.odds.population import absolute_magnitude, log_brightness_ratio, log_misfit
from worker.linking.orbits.two_body import delay
from worker.linking.sky.attributable import Attributable, Tracklets, attributable, offset, offset_change
from worker.linking.sky.sky_index import TILE, SkyIndex, cap_span, runs, sight_on

CANDIDATE = np.dtype([("id", np.int64), ("score", np.float64)])
_MAX_CANDIDATES = 2000
_SIGMAS = 4.5
_MAX_SIGMA = 0.15  # radians; a vaguer prediction is not searched
_MAX_CHI2 = 40.0


class Known(NamedTuple):
    """An orbit to search with."""

    epoch: float
    state: Floats
    covariance_root: Floats
    times: Floats  # of its members
    h_mag: float

    @classmethod
    def of(cls, epoch: float, state: Floats, covariance: list[float], times: Floats, h_mag: float | None) -> "Known":
        values, axes = np.linalg.eigh(np.reshape(covariance, (6, 6)))
        return cls(epoch, state, axes * np.sqrt(np.abs(values)), times, math.nan if h_mag is None else h_mag)


class Closeness(NamedTuple):
    """The paper's limits on squared differences. Zero for both selects the orbit's covariance instead."""

    direction: float
    rate: float


@inline
def _paper_score(a: Attributable, state: State, limits: Closeness) -> float:
    rho, u = norm(state.r - a.sight.q), state.v - a.sight.q_dot
    e = (state.r - a.sight.q) / rho
    eta = (u - dot(u, e) * e) / rho
    miss, slip = (
        dot(e - a.sight.e, e - a.sight.e),
        dot(eta - a.sight.eta, eta - a.sight.eta) / (norm(eta) * norm(a.sight.eta)),
    )
    return math.log(limits.direction / miss) if miss < limits.direction and slip < limits.rate else -math.inf


@helper
def _log_odds(
    tracklets: Tracklets,
    background: Background,
    tracklet: int,
    known: Known,
    state: State,
    spread: Floats,
    dt: float,
    sigma: float,
) -> float:
    """`spread` holds one-sigma changes of the state dt earlier, and `sigma` their size on the sky."""
    a = attributable(tracklets[tracklet])
    rho = norm(state.r - a.sight.q)
    earth_pull = GM[EARTH] / rho**3 * abs(dt)  # which the short two-body step leaves out
    curvature = 0.5 * sigma**2
    sigma_position = math.sqrt(2 * a.sigma_position**2 + curvature**2 + (earth_pull * dt) ** 2)
    sigma_rate = math.sqrt(a.sigma_rate**2 + (4 * curvature * norm(a.sight.eta)) ** 2 + earth_pull**2)
    covariance = measurement_covariance(sigma_position, sigma_rate)
    for column in range(6):
        change = state_of(spread[column])
        covariance = plus_outer4(
            covariance, 1.5, offset_change(a.sight, state, State(change.r + dt * change.v, change.v))
        )
    factor = cholesky4(covariance)
    miss = whitened(factor, offset(a.sight, state))
    if not (dot4(miss, miss) < _MAX_CHI2 and dot(state.r - a.sight.q, a.sight.e) > 0):
        return -math.inf
    gap = math.inf
    for t in known.times:
        gap = min(gap, abs(t - a.t))
    chance = log_density(tracklets, background, tracklet) + log_trials(tracklets, background, tracklet, gap)
    brightness = log_brightness_ratio(absolute_magnitude(a.v_mag, state.r, a.sight.q) - known.h_mag, 3.0)
    return log_misfit(dot4(miss, miss), 4.0) - math.log(volume4(factor)) - chance + brightness


@inline
def _carry(by_epoch: Floats, covariance_root: Floats, e: Vec, spread: Floats) -> float:
    """Fill in one-sigma changes of the state, one a row, and return their total length across the line of sight."""
    total = 0.0
    for column in range(6):
        for row in range(6):
            value = 0.0
            for k in range(6):
                value += by_epoch[row, k] * covariance_root[k, column]
            spread[column, row] = value
        shift = state_of(spread[column]).r
        total += dot(shift, shift) - dot(shift, e) ** 2
    return math.sqrt(max(total, 0.0))


@kernel
def find_candidates(
    table: Floats, tracklets: Tracklets, background: Background, index: SkyIndex, known: Known, limits: Closeness
) -> NDArray[Any]:
    """Tracklets with their log odds of belonging, or under the paper's limits a score of closeness."""
    n = len(index.nights)
    times, states, by_epoch = np.empty(n), np.full((n, 6), np.nan), np.empty((n, 6, 6))
    for night in range(n):
        times[night] = index.nights[night].t
    if n > 0:
        integrate(table, known.state, known.epoch, times, states, by_epoch)  # nights that it fails to reach stay NaN
    found, spread, count = np.empty(_MAX_CANDIDATES, CANDIDATE), np.empty((6, 6)), 0
    for night in range(n):
        state, earth, about = state_of(states[night]), state_of(index.earth[night]), index.nights[night]
        rho = norm(state.r - earth.r)
        e = (state.r - earth.r) / rho
        sigma = _carry(by_epoch[night], known.covariance_root, e, spread) / rho
        doubt = (
            math.sqrt(limits.direction) if limits.direction > 0 else _SIGMAS * sigma if sigma < _MAX_SIGMA else math.nan
        )
        radius = doubt + (1.2 * norm(state.v - earth.v) * about.half_length + about.reach) / rho + 5e-4
        if not radius > 0:
            continue
        for start, stop in runs(cap_span(index, night, e, radius)):
            for place in range(start, stop):
                if norm(sight_on(index.tiles[place // TILE], place % TILE).e - e) > radius or count == _MAX_CANDIDATES:
                    continue
                tracklet = index.ids[place]
                a = attributable(tracklets[tracklet])
                dt = a.t - about.t - delay(advance_bound(state, a.t - about.t), a.sight)
                if limits.direction > 0:
                    score = _paper_score(a, advance_bound(state, dt), limits)
                else:
                    score = _log_odds(
                        tracklets, background, tracklet, known, advance_bound(state, dt), spread, dt, sigma
                    )
                found[count].id, found[count].score = tracklet, score
                count += score > -math.inf
    return found[:count]
