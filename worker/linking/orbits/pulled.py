"""A two-body fit of a few tracklets, to whose elements the pull of Jupiter and Saturn is added.

The pull is computed along the starting orbit and then held, as it changes little with the fit. That leaves a few per
cent of what `drift` allows a plain two-body fit, at a hundredth of the cost of an n-body one.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline
from app.astro.constants import YEAR
from app.astro.kepler import advance_bound, wrapped
from app.astro.planets import FIRST_MJD, GM
from app.astro.vectors import State, Vec, dot, norm, put_state, vec_of
from worker.linking.maths.algebra import correction, log_volume, triangulate
from worker.linking.maths.equinoctial import (
    Orbit,
    advanced,
    ellipse_of,
    is_bound,
    mean_longitude,
    moved,
    orbit_of,
    phase_volume,
    state_on,
)
from worker.linking.maths.offsets import cholesky4, plus4, volume4, whitened
from worker.linking.orbits.drift import NEAR_INNER_PLANETS, drift_over, drift_strength
from worker.linking.orbits.two_body import TwoBodyFit, delay, noise, put_column, sensitivity, state_in_view
from worker.linking.prior.misfits import log_misfit
from worker.linking.prior.populations import phase_density
from worker.linking.sky.attributable import Attributable, Tracklets, attributable, offset

MOST_TRACKLETS = 5
_GIANTS = (6, 7)  # Jupiter and Saturn, among the bodies of the planets' table
_STEP = 0.5  # radians of mean anomaly; the leapfrog then errs by about 1% of the pull
_MOST_ITERATIONS = 8
_SETTLED = 300.0  # of chi-square that a step removes; so little is removed as the linear model says


class PulledWork(NamedTuple):
    pulls: Floats  # [MOST_TRACKLETS, 6]: on each element, by the time of each tracklet
    system: Floats  # [4 MOST_TRACKLETS, 7]
    step: Floats  # [6]
    errors: Floats  # [MOST_TRACKLETS, 2]: what multiplies each one's published errors of position and of rate
    positions: Floats  # [MOST_TRACKLETS, 3]: where the fit puts each


def new_pulled_work() -> PulledWork:
    n = MOST_TRACKLETS
    return PulledWork(np.empty((n, 6)), np.empty((4 * n, 7)), np.empty(6), np.empty((n, 2)), np.empty((n, 3)))


@inline
def _pull(table: Floats, t: float, r: Vec) -> Vec:
    """On the object, less that on the Sun. The planets stand where they do on the nearest day."""
    positions, total = table[int(min(max(t - FIRST_MJD + 0.5, 0.0), len(table) - 1)), 0], Vec(0.0, 0.0, 0.0)
    for body in _GIANTS:
        planet = vec_of(positions[3 * body :]) - vec_of(positions)
        d = planet - r
        total = total + GM[body] * (d / (dot(d, d) * norm(d)) - planet / (dot(planet, planet) * norm(planet)))
    return total


@helper
def advance_pulled(table: Floats, state: State, t: float, to: float, longest: float) -> State:
    """By Wisdom and Holman's leapfrog (1991, AJ 102, 1528): two-body motion between kicks."""
    steps = int(abs(to - t) / longest) + 1
    dt = (to - t) / steps
    state = advance_bound(state, dt / 2)
    for k in range(steps):
        kicked = State(state.r, state.v + dt * _pull(table, t + (k + 0.5) * dt, state.r))
        state = advance_bound(kicked, dt if k < steps - 1 else dt / 2)
    return state


@helper
def _fill_pulls(table: Floats, tracklets: Tracklets, ids: Ints, orbit: Orbit, epoch: float, pulls: Floats) -> None:
    """Outward from the epoch, in both directions."""
    start, n_before = state_on(orbit, ellipse_of(orbit)), 0
    for tracklet in ids:
        n_before += tracklets[tracklet].t < epoch
    for first, stop, way in ((n_before, len(ids), 1), (n_before - 1, -1, -1)):
        state, t = start, epoch
        for k in range(first, stop, way):
            to = tracklets[ids[k]].t
            state, t = advance_pulled(table, state, t, to, _STEP / orbit.n), to
            d = moved(orbit_of(state), -1.0, advanced(orbit, to - epoch))
            put_state(pulls[k], State(Vec(d.n, wrapped(d.longitude), d.k), Vec(d.h, d.p, d.q)))


@inline
def _as_orbit(values: Floats) -> Orbit:
    return Orbit(values[0], values[1], values[2], values[3], values[4], values[5])


@helper
def _linearise(
    orbit: Orbit, dt: float, a: Attributable, strength: float, slide: bool, rows: Floats
) -> tuple[float, Vec]:
    """Of the osculating orbit at the tracklet's time, dt after the epoch. `two_body._linearise` says the rest."""
    ellipse = ellipse_of(orbit)
    state = state_in_view(ellipse, a.sight) if slide else state_on(orbit, ellipse)
    late = delay(state, a.sight)
    ahead = wrapped(orbit.longitude - orbit.n * late - mean_longitude(orbit, ellipse, state.r)) if slide else 0.0
    state = state if slide else State(state.r - late * state.v, state.v)
    by = sensitivity(orbit, ellipse, state, dt, a.sight)
    factor = cholesky4(noise(a, by, drift_over(strength, dt), 0.0))
    for column in range(6):
        put_column(rows, column, whitened(factor, by[column]))
    put_column(rows, 6, whitened(factor, plus4(offset(a.sight, state), ahead, by.longitude)))
    return volume4(factor) if dot(state.r - a.sight.q, a.sight.e) > 0 else math.nan, state.r


@helper
def fit_pulled(
    table: Floats,
    tracklets: Tracklets,
    ids: Ints,
    orbit: Orbit,
    epoch: float,
    share: float,
    is_rough: bool,
    max_chi2: float,
    work: PulledWork,
) -> TwoBodyFit:
    """Of tracklets in time order. `share` of the drift is left as noise, unless the inner planets matter.

    An orbit that `is_rough` may be far off in its timing.
    """
    failure = TwoBodyFit(orbit, math.inf, -math.inf)
    if not is_bound(orbit):
        return failure
    ellipse, system = ellipse_of(orbit), work.system[: 4 * len(ids)]
    is_clear = ellipse.a * (1 - norm(ellipse.eccentricity)) > NEAR_INNER_PLANETS
    strength = drift_strength(orbit, ellipse) * (share if is_clear else 1.0)
    _fill_pulls(table, tracklets, ids, orbit, epoch, work.pulls)
    for iteration in range(_MOST_ITERATIONS):
        volume = 1.0
        for k in range(len(ids)):
            a, (of_position, of_rate) = attributable(tracklets[ids[k]]), work.errors[k]
            a, dt = (
                Attributable(a.t, a.sight, of_position * a.sigma_position, of_rate * a.sigma_rate, a.v_mag),
                a.t - epoch,
            )
            pulled = moved(advanced(orbit, dt), 1.0, _as_orbit(work.pulls[k]))
            slide = is_rough and iteration == 0 and abs(dt) > YEAR / 2
            own, (work.positions[k, 0], work.positions[k, 1], work.positions[k, 2]) = _linearise(
                pulled, dt, a, strength, slide, system[4 * k :]
            )
            volume *= own
        triangulate(system)
        removed, chi2 = correction(system, work.step), system[6, 6] ** 2
        orbit = moved(orbit, 1.0, _as_orbit(work.step))
        # The linear model errs by a share of what it removes, and most at first.
        if not (chi2 < (3 if iteration == 0 else 1) * max_chi2 + 0.002 * removed and volume > 0 and is_bound(orbit)):
            break
        if iteration > 0 and removed < _SETTLED:
            ellipse = ellipse_of(orbit)
            prior = phase_density(state_on(orbit, ellipse)) * phase_volume(orbit, ellipse)
            return TwoBodyFit(
                orbit, chi2, math.log(prior / volume) + log_volume(system) + log_misfit(chi2, 4.0 * len(ids) - 6)
            )
    return failure
