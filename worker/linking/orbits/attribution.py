"""Attribution: tracklets that lie where an n-body orbit predicts, found night by night through the sky index.

It is the search of the second part of the paper's Algorithm 2, of all growth, and of rung 1. Under `paper` the limits
are epsilon 1 and 2; under `auto` they come from the orbit's covariance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, Ints, helper, inline, kernel
from app.astro.constants import GM_SUN, LIGHT_SPEED, YEAR
from app.astro.kepler import advance_bound, eccentricity_vector, inverse_axis
from app.astro.nbody import integrate
from app.astro.planets import EARTH, GM
from app.astro.vectors import State, dot, norm, state_of, vec_of
from worker.linking.maths.offsets import Offset, cholesky4, dot4, measurement_covariance, plus_outer4, volume4, whitened
from worker.linking.orbits.two_body import delay
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import Attributable, Sight, Tracklets, attributable, offset, offset_change
from worker.linking.sky.gate import Forecast, frame_toward, gate_of, sift
from worker.linking.sky.sky_index import SkyIndex, cap_span, first_night_after

CANDIDATE = np.dtype([("id", np.int64), ("score", np.float64)])
MAX_CANDIDATES = 2000  # of one search; it bounds the memory
_MAX_SIGMA = 0.15  # radians; a vaguer prediction is not searched
_MAX_CHI2 = 40.0  # four degrees of freedom; loose, as the odds and then the fit decide
WIDENING = 1.5  # of the orbit's variances; more finds tracklets that a linear forecast misses, at lower odds for all
_CLEAR_OF_EARTH = 1.4  # au, of perihelion; beyond it no close approach spoils a two-body place
_STRAIGHT_DAYS = 10.0  # over which such an orbit leaves its tangent by under 0.02 radians on the sky
_PLANETS_TURN = 0.025  # radians a year; several times what they do to all but a few belt orbits
MAX_TRIES = 20_000  # tracklets that one search weighs


class Known(NamedTuple):
    """An orbit to search with."""

    epoch: float
    state: Floats  # [6]
    covariance_root: Floats  # [6, 6]: each column is an independent one-sigma change of the state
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
def search_bounds(known: Known) -> tuple[int, int]:
    """The most candidates and tries. A search meets the orbit's own members again, and they must not use these up."""
    return MAX_CANDIDATES + len(known.times), MAX_TRIES + len(known.times)


@inline
def _paper_score(a: Attributable, state: State, limits: Closeness) -> float:
    """log(epsilon 1 / squared miss) for a tracklet that passes both tests of the paper's third step, else -inf."""
    rho, u = norm(state.r - a.sight.q), state.v - a.sight.q_dot
    e = (state.r - a.sight.q) / rho
    eta = (u - dot(u, e) * e) / rho
    miss = dot(e - a.sight.e, e - a.sight.e)
    slip = dot(eta - a.sight.eta, eta - a.sight.eta) / (norm(eta) * norm(a.sight.eta))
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
    """The log of the tracklet's density under the prediction, over that of chance and its trials.

    `spread` [6, 6] holds one-sigma changes of the state dt earlier, and `sigma` their size on the sky. An uncertain
    orbit lies along a curve, which leaves its tangent by about sigma^2 / 2; that enters as noise.
    """
    a = attributable(tracklets[tracklet])
    rho = norm(state.r - a.sight.q)
    earth_pull = GM[EARTH] / rho**3 * abs(dt)  # which the short two-body step leaves out
    curvature = 0.5 * sigma**2
    sigma_position = math.sqrt(2 * a.sigma_position**2 + curvature**2 + (earth_pull * dt) ** 2)
    sigma_rate = math.sqrt(a.sigma_rate**2 + (4 * curvature * norm(a.sight.eta)) ** 2 + earth_pull**2)
    covariance = measurement_covariance(sigma_position, sigma_rate)
    for column in range(6):
        change = state_of(spread[column])
        carried = State(change.r + dt * change.v, change.v)
        covariance = plus_outer4(covariance, WIDENING, offset_change(a.sight, state, carried))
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
def carry_spread(by_epoch: Floats, covariance_root: Floats, spread: Floats) -> None:
    """Fill in one-sigma changes of the state, one a row: (by_epoch covariance_root)'. All three are [6, 6]."""
    for column in range(6):
        for row in range(6):
            value = 0.0
            for k in range(6):
                value += by_epoch[row, k] * covariance_root[k, column]
            spread[column, row] = value


@helper
def search_horizon(known: Known) -> float:
    """The days after which the error of the mean motion alone makes every prediction too vague.

    By n = sqrt(mu alpha^3), that error is 1.5 sqrt(mu alpha) times alpha's.
    """
    r, v = state_of(known.state)
    alpha, variance = inverse_axis(state_of(known.state)), 0.0
    for column in range(6):
        change = state_of(known.covariance_root[:, column])
        variance += (2 * dot(r, change.r) / norm(r) ** 3 + 2 * dot(v, change.v) / GM_SUN) ** 2  # of alpha = 1 / a
    sigma_n = 1.5 * math.sqrt(GM_SUN * abs(alpha) * variance)
    return YEAR + 2 * _MAX_SIGMA / sigma_n  # twice, as an error in longitude looks smaller at aphelion


@helper
def nights_in_view(known: Known, index: SkyIndex, horizon: float, nights: Ints) -> int:
    """Fill in the nights within the horizon that have tracklets anywhere near the orbit, and return their number.

    A two-body place, found every few days, is good enough for that unless the orbit comes near the Earth's.
    """
    start, count, t = state_of(known.state), 0, -math.inf
    perihelion = (1 - norm(eccentricity_vector(start))) / inverse_axis(start)
    is_predictable, state = perihelion > _CLEAR_OF_EARTH and horizon < math.inf, start
    first, stop = first_night_after(index, known.epoch - horizon), first_night_after(index, known.epoch + horizon)
    for night in range(first, stop):
        nights[count], elapsed = night, abs(index.nights[night].t - known.epoch)
        if not is_predictable:
            count += 1
            continue
        if index.nights[night].t - t > _STRAIGHT_DAYS:
            t = index.nights[night].t + _STRAIGHT_DAYS
            state = advance_bound(start, t - known.epoch)
        seen = state.r + (index.nights[night].t - t) * state.v - vec_of(index.earth[night])
        doubt = min(10 * _MAX_SIGMA * (elapsed + YEAR) / horizon, 5 * _MAX_SIGMA)  # five sigmas
        span = cap_span(index, night, seen / norm(seen), doubt + _PLANETS_TURN * (1 + elapsed / YEAR))
        count += span.stop > span.start or span.wrapped_stop > span.wrapped_start
    return count


@inline
def _forecast(state: State, spread: Floats, earth: State, limits: Closeness) -> tuple[Forecast, float]:
    """With the size of the orbit's uncertainty on the sky. It is a little wider than the tests that follow."""
    seen = State(state.r - (norm(state.r - earth.r) / LIGHT_SPEED) * state.v, state.v)
    frame, nearness = frame_toward(seen.r - earth.r), 1 / norm(seen.r - earth.r)
    sight = Sight(frame.centre, 1e-30 * frame.x, earth.r, earth.v)  # so that an Offset's axes are the frame's
    mean, c, depth = offset(sight, seen), measurement_covariance(0.0, 0.0), 0.0
    for column in range(6):
        change = state_of(spread[column])
        c = plus_outer4(c, WIDENING, offset_change(sight, seen, change))
        depth += dot(change.r, frame.centre) ** 2  # the variance of the distance
    sigma, rate = math.sqrt((c.aa + c.bb) / WIDENING), math.sqrt(mean.rate_along**2 + mean.rate_across**2)
    curvature, earth_pull = 0.5 * sigma**2, GM[EARTH] * nearness**3
    if limits.direction > 0:  # the paper's: a round gate a little wider than epsilon 1, for any rate
        c = measurement_covariance(math.sqrt(2 * limits.direction / _MAX_CHI2), 1.0)
        return Forecast(frame, state, mean, c, nearness, 0.0), 0.0
    for axis in (Offset(1.0, 0.0, 0.0, 0.0), Offset(0.0, 1.0, 0.0, 0.0)):
        c = plus_outer4(c, curvature**2 + earth_pull**2, axis)
    for axis in (Offset(0.0, 0.0, 1.0, 0.0), Offset(0.0, 0.0, 0.0, 1.0)):
        c = plus_outer4(c, (4 * curvature * rate) ** 2 + earth_pull**2, axis)
    return Forecast(frame, state, mean, c, nearness, math.sqrt(depth) * nearness**2), sigma


@kernel
def find_candidates(
    table: Floats, tracklets: Tracklets, background: Background, index: SkyIndex, known: Known, limits: Closeness
) -> NDArray[Any]:
    """Tracklets with their log odds of belonging, or under the paper's limits a score of closeness.

    Nights are taken outward from the epoch, so that a search which is cut short has done the surest ones.
    """
    nights = np.empty(len(index.nights) + 1, np.int64)
    n = nights_in_view(known, index, math.inf if limits.direction > 0 else search_horizon(known), nights)
    times, states, by_epoch, middle = np.empty(n), np.full((n, 6), np.nan), np.empty((n, 6, 6)), 0
    for k in range(n):
        times[k] = index.nights[nights[k]].t
        middle += times[k] < known.epoch
    if n > 0:
        integrate(table, known.state, known.epoch, times, states, by_epoch)  # nights that it fails to reach stay NaN
    most_found, most_tries = search_bounds(known)
    found, places = np.empty(most_found, CANDIDATE), np.empty(most_found, np.int64)
    spread, count, tries = np.empty((6, 6)), 0, 0
    for turn in range(2 * max(middle, n - middle)):
        k = middle + turn // 2 if turn % 2 else middle - 1 - turn // 2  # after and before the epoch in turn
        if not 0 <= k < n or count == most_found or tries > most_tries:
            continue
        night, state, t = nights[k], state_of(states[k]), times[k]
        carry_spread(by_epoch[k], known.covariance_root, spread)
        forecast, sigma = _forecast(state, spread, state_of(index.earth[night]), limits)
        if not (sigma < _MAX_SIGMA and forecast.nearness > 0):
            continue
        for place in places[: sift(gate_of(forecast, index, night, _MAX_CHI2), index, night, places)]:
            tracklet, tries = index.ids[place], tries + 1
            a = attributable(tracklets[tracklet])
            dt = a.t - t - delay(advance_bound(state, a.t - t), a.sight)
            if limits.direction > 0:
                score = _paper_score(a, advance_bound(state, dt), limits)
            else:
                score = _log_odds(tracklets, background, tracklet, known, advance_bound(state, dt), spread, dt, sigma)
            if score > -math.inf and count < most_found:
                found[count].id, found[count].score = tracklet, score
                count += 1
    return found[:count]
