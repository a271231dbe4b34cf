"""How much likelier a tracklet is if it is one known object than if it is any object at all:

    ratio = B sum over scales s of w(s) N(miss; tracklet's covariance + s^2 orbit's covariance) / density

The miss is in position and rate, or for a single detection in position. B is the brightness ratio, and the density is
the prior's share of objects that look like the tracklet. U gives only an order of magnitude, hence the scales.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, helper, inline, kernel
from app.astro.constants import GM_SUN, TAU
from app.astro.kepler import advance_bound, gravity
from app.astro.nbody import integrate
from app.astro.vectors import State, dot, norm, state_of
from worker.linking.known.errors import OrbitError, error_at
from worker.linking.maths.offsets import cholesky4, dot4, measurement_covariance, plus_outer4, volume4, whitened
from worker.linking.orbits.two_body import delay
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.prior.populations import sky_share
from worker.linking.prior.ranging import density
from worker.linking.sky.attributable import Attributable, Sight, Tracklets, attributable, offset, offset_change
from worker.linking.sky.gate import frame_toward

_SCALES = np.array([1.0, 5.0, 25.0])
_WEIGHTS = np.array([0.8, 0.16, 0.04])  # each scale is five times the last, and a fifth as likely
_MAX_CHI2 = 60.0  # beyond it, even the tails of `log_misfit` are not trusted
_NEAR_EARTH = 0.2  # au; within it, half a night of two-body motion can be off by over a hundredth of an arcsecond
_CURVING = 0.002  # of the rate: what a straight line through a fast tracklet's detections may lose


@inline
def _is_single(a: Attributable) -> bool:
    return math.isnan(a.sigma_rate)


@helper
def _likelihood_at_scale(a: Attributable, state: State, orbit: Any, error: OrbitError) -> float:
    """Per steradian, and for a tracklet per unit of rate squared. `state` is at the time of emission."""
    sight = Sight(a.sight.e, 1e-30 * frame_toward(a.sight.e).x, a.sight.q, a.sight.q_dot) if _is_single(a) else a.sight
    rho, n = norm(state.r - sight.q), math.sqrt(GM_SUN / orbit.a**3)
    sideways, rate = norm(state.r) * error.sideways / rho, norm(sight.eta)
    sigma_position = math.sqrt(2 * a.sigma_position**2 + sideways**2)  # twice, for the error that detections share
    own_rate = 1.0 if _is_single(a) else a.sigma_rate
    sigma_rate = math.sqrt(own_rate**2 + (sideways * (n + rate)) ** 2 + (_CURVING * rate) ** 2)
    days_late = error.longitude / n
    late = offset_change(sight, state, State(days_late * state.v, days_late * gravity(state.r)))
    factor = cholesky4(plus_outer4(measurement_covariance(sigma_position, sigma_rate), 1.0, late))
    miss = whitened(factor, offset(sight, state))
    if _is_single(a):
        chi2, dof, volume = miss.along**2 + miss.across**2, 2.0, TAU * factor.aa * factor.bb
    else:
        chi2, dof, volume = dot4(miss, miss), 4.0, volume4(factor)
    return math.exp(log_misfit(chi2, dof)) / volume if chi2 < _MAX_CHI2 else 0.0


@helper
def log_ratio(a: Attributable, state: State, orbit: Any) -> float:
    """`orbit` is a row of KNOWN_ORBIT, and `state` its state at the time of emission."""
    error, likelihood = error_at(orbit, a.t), 0.0
    for k in range(len(_SCALES)):
        scaled = OrbitError(_SCALES[k] * error.longitude, _SCALES[k] * error.sideways)
        likelihood += _WEIGHTS[k] * _likelihood_at_scale(a, state, orbit, scaled)
    if not (likelihood > 0 and dot(state.r - a.sight.q, a.sight.e) > 0):
        return -math.inf
    chance = sky_share(a.sight) if _is_single(a) else density(a)
    brightness = log_brightness_ratio(absolute_magnitude(a.v_mag, state.r, a.sight.q) - orbit.h_mag, 1.0)
    return math.log(likelihood / chance) + brightness


@kernel
def weigh(table: Floats, tracklets: Tracklets, orbits: NDArray[Any], nearby: NDArray[Any]) -> Floats:
    """[row of NEARBY, 2]: the log ratio, and the angle by which the orbit misses the tracklet."""
    results = np.empty((len(nearby), 2))
    time, moved, no_partials = np.empty(1), np.empty((1, 6)), np.empty((0, 6, 6))
    for row in range(len(nearby)):
        pair = nearby[row]
        a, start = attributable(tracklets[pair.tracklet]), pair.state.copy()
        state, time[0] = advance_bound(state_of(start), a.t - pair.t), a.t
        is_near = not norm(state.r - a.sight.q) > _NEAR_EARTH  # also where the Earth has made the orbit unbound
        if is_near and integrate(table, start, pair.t, time, moved, no_partials):
            state = state_of(moved[0])
        state = State(state.r - delay(state, a.sight) * state.v, state.v)
        seen = state.r - a.sight.q
        results[row, 0], results[row, 1] = log_ratio(a, state, orbits[pair.orbit]), norm(seen / norm(seen) - a.sight.e)
    return results
