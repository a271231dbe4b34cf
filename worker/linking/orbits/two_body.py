"""Two-body orbits against attributables years apart, with an allowance for the planets' pull.

This fit comes between a preliminary orbit and the n-body fit. It is cheap, and converges from much further away.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline, kernel
from app.astro.constants import LIGHT_SPEED, YEAR
from app.astro.kepler import wrapped
from app.astro.vectors import State, Vec, dot, norm, put_state, state_of
from worker.linking.maths.algebra import correction, log_volume, triangulate
from worker.linking.maths.equinoctial import (
    Ellipse,
    Orbit,
    advanced,
    ellipse_of,
    is_bound,
    mean_longitude,
    moved,
    orbit_of,
    partials,
    phase_volume,
    state_on,
    state_toward,
)
from worker.linking.maths.offsets import (
    Offset,
    Symmetric4,
    cholesky4,
    measurement_covariance,
    plus4,
    plus_outer4,
    volume4,
    whitened,
)
from worker.linking.orbits.drift import Drift, drift_over, drift_strength
from worker.linking.orbits.transfer import rate_sigma
from worker.linking.prior.misfits import log_misfit
from worker.linking.prior.populations import phase_density
from worker.linking.sky.attributable import Attributable, Sight, Tracklets, attributable, offset, offset_change


class Sensitivity(NamedTuple):
    """A prediction's derivatives by the elements."""

    n: Offset
    longitude: Offset
    k: Offset
    h: Offset
    p: Offset
    q: Offset


class TwoBodyFit(NamedTuple):
    orbit: Orbit
    chi2: float  # infinite where the fit gave up
    log_density: float  # of these attributables among those that one object makes


@inline
def distance_to_shell(ellipse: Ellipse, s: Sight, root: float) -> float:
    """Where the line of sight leaves (root = 1) or enters (-1) the surface |r| + eccentricity.r = p, on which the orbit
    lies.

    With r = q + rho e that is a rho^2 + 2 b rho + c = 0. A line that misses the surface gets the double root -b / a.
    """
    slack, tilt = ellipse.a * ellipse.b**2 - dot(ellipse.eccentricity, s.q), dot(ellipse.eccentricity, s.e)
    a, b, c = 1 - tilt**2, dot(s.q, s.e) + slack * tilt, dot(s.q, s.q) - slack**2
    return (root * math.sqrt(max(b * b - a * c, 0.0)) - b) / a


@helper
def state_in_view(ellipse: Ellipse, s: Sight) -> State:
    """The orbit's state nearest the line of sight."""
    rho, near = distance_to_shell(ellipse, s, 1.0), distance_to_shell(ellipse, s, -1.0)
    if near > 0 and abs(dot(s.q + near * s.e, ellipse.w)) < abs(dot(s.q + rho * s.e, ellipse.w)):
        rho = near
    r = s.q + rho * s.e
    in_plane: Vec = r - dot(r, ellipse.w) * ellipse.w
    return state_toward(ellipse, in_plane / norm(in_plane))


@helper
def sensitivity(orbit: Orbit, ellipse: Ellipse, state: State, dt: float, s: Sight) -> Sensitivity:
    n, longitude, k, h, p, q = partials(orbit, ellipse, state, dt)
    return Sensitivity(
        offset_change(s, state, n),
        offset_change(s, state, longitude),
        offset_change(s, state, k),
        offset_change(s, state, h),
        offset_change(s, state, p),
        offset_change(s, state, q),
    )


@inline
def noise(a: Attributable, by: Sensitivity, drift: Drift, extra_position: float) -> Symmetric4:
    """The covariance of an offset: the tracklet's errors, and the drift of each element.

    The position's sigma is doubled, for what a tracklet's detections share.
    """
    total = measurement_covariance(math.sqrt(4 * a.sigma_position**2 + extra_position**2), rate_sigma(a))
    total = plus_outer4(total, drift.longitude**2, by.longitude)
    total = plus_outer4(plus_outer4(total, drift.shape**2, by.k), drift.shape**2, by.h)
    return plus_outer4(plus_outer4(total, drift.plane**2, by.p), drift.plane**2, by.q)


@inline
def delay(state: State, s: Sight) -> float:
    return norm(state.r - s.q) / LIGHT_SPEED


@inline
def put_column(rows: Floats, column: int, values: Offset) -> None:
    rows[0, column], rows[1, column], rows[2, column], rows[3, column] = values


@helper
def _linearise(orbit: Orbit, ellipse: Ellipse, epoch: float, a: Attributable, slide: bool, rows: Floats) -> float:
    """Write one attributable's normalised equations, `rows` [4, 7], and return the volume of its noise.

    With `slide` they are taken where the orbit crosses the line of sight, which holds however wrong its timing is.
    """
    state = state_in_view(ellipse, a.sight) if slide else state_on(advanced(orbit, a.t - epoch), ellipse)
    dt = a.t - delay(state, a.sight) - epoch
    state = state if slide else state_on(advanced(orbit, dt), ellipse)
    by = sensitivity(orbit, ellipse, state, dt, a.sight)
    ahead = wrapped(advanced(orbit, dt).longitude - mean_longitude(orbit, ellipse, state.r))
    factor = cholesky4(noise(a, by, drift_over(drift_strength(orbit, ellipse), dt), 0.0))
    for column in range(6):
        put_column(rows, column, whitened(factor, by[column]))
    put_column(rows, 6, whitened(factor, plus4(offset(a.sight, state), ahead, by.longitude)))
    return volume4(factor) if dot(state.r - a.sight.q, a.sight.e) > 0 else math.nan


@kernel
def fit_two_body(tracklets: Tracklets, ids: Ints, orbit: Orbit, epoch: float, max_chi2: float) -> TwoBodyFit:
    """Gauss-Newton on three or more attributables. The allowance grows with the time from the epoch."""
    system, step = np.empty((4 * len(ids), 7)), np.empty(6)
    for iteration in range(10):
        if not is_bound(orbit):
            break
        ellipse, log_noise = ellipse_of(orbit), 0.0
        for k in range(len(ids)):
            a = attributable(tracklets[ids[k]])
            slide = iteration < 2 and abs(a.t - epoch) > YEAR / 2
            log_noise += math.log(_linearise(orbit, ellipse, epoch, a, slide, system[4 * k : 4 * k + 4]))
        triangulate(system)
        removed, chi2 = correction(system, step), system[6, 6] ** 2
        # Early iterations are far from linear, so the limit starts 31 times as wide and closes in.
        limit = max_chi2 * (1 + 30 * 0.3**iteration) + 0.01 * removed
        if math.isnan(log_noise) or not chi2 < limit:
            break
        orbit = moved(orbit, 1.0, Orbit(step[0], step[1], step[2], step[3], step[4], step[5]))
        if iteration >= 2 and removed < 1 and is_bound(orbit):
            prior = math.log(phase_density(state_on(orbit, ellipse)) * phase_volume(orbit, ellipse))
            log_density = prior + log_volume(system) - log_noise + log_misfit(chi2, 4.0 * len(ids) - 6)
            return TwoBodyFit(orbit, chi2, log_density)
    return TwoBodyFit(orbit, math.inf, -math.inf)


@kernel
def refined_state(
    tracklets: Tracklets, ids: Ints, state: Floats, epoch: float, new_epoch: float, max_chi2: float
) -> Floats:
    """`fit_two_body` from a state and to a state; empty if there is no fit."""
    fit = fit_two_body(tracklets, ids, advanced(orbit_of(state_of(state)), new_epoch - epoch), new_epoch, max_chi2)
    refined = np.empty(6)
    put_state(refined, state_on(fit.orbit, ellipse_of(fit.orbit)))
    return refined[: 6 if fit.chi2 < max_chi2 else 0]
