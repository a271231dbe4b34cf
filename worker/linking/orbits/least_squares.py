"""Differential corrections of an n-body orbit to detections, by Gauss-Newton: the kernels behind `fit`.

Over revolutions, steps are taken in equinoctial elements, where the problem is far more nearly linear than in position
and velocity. Over a short arc it is the other way round, as the lines of sight are straight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints, helper, inline, kernel
from app.astro.constants import GM_SUN, LIGHT_SPEED
from app.astro.kepler import eccentricity_vector, gravity
from app.astro.nbody import integrate
from app.astro.vectors import State, Vec, cross, dot, norm, put_state, state_of
from worker.linking.catalogue import Detections
from worker.linking.maths.algebra import correction, triangulate
from worker.linking.maths.equinoctial import Orbit, ellipse_of, is_bound, moved, orbit_of, partials, state_on
from worker.linking.prior.magnitudes import absolute_magnitude

RESIDUAL = 6  # an equation is six partials by the epoch state, then computed minus observed
_MAX_ITERATIONS = 16  # each costs an integration; more would mostly be spent on sets that never converge
_SHORT_ARC = 0.6  # radians of a circular orbit, under which steps are taken in position and velocity
_SHARED_ERROR = 0.5  # of a detection's sigma: catalogue and timing errors that a tracklet does not average away


class Linearised(NamedTuple):
    equations: Floats  # [detection, east or north, 7], in radians
    h_minus_v: Floats  # [detection]


@inline
def emitted(state: State, observer: Vec) -> tuple[Vec, float]:
    """The position when the light left, and how long ago that was."""
    delay = norm(state.r - observer) / LIGHT_SPEED
    delay = norm(state.r - delay * state.v - observer) / LIGHT_SPEED
    return state.r - delay * state.v + (0.5 * delay**2) * gravity(state.r), delay


@helper
def _observe(detection: Any, state: State, by_epoch: Floats, equations: Floats) -> float:
    """Write a detection's two equations [2, 7]. Returns H - V, or NaN if the orbit is behind the observer.

    `by_epoch` [6, 6] is the derivative of `state` by the state at the epoch.
    """
    q, cos_dec = Vec(detection.q_x, detection.q_y, detection.q_z), math.cos(detection.dec)
    east = Vec(-math.sin(detection.ra), math.cos(detection.ra), 0.0)
    e = Vec(east.y * cos_dec, -east.x * cos_dec, math.sin(detection.dec))
    r, delay = emitted(state, q)
    depth = dot(r - q, e)
    for row, axis in enumerate((east, cross(e, east))):
        residual = dot(r - q, axis) / depth
        gradient = (axis - residual * e) / depth
        gradient = gradient - (dot(gradient, state.v) / LIGHT_SPEED) * e  # a longer way makes an earlier emission
        for column in range(6):
            change = state_of(by_epoch[:, column])
            equations[row, column] = dot(gradient, change.r - delay * change.v)
        equations[row, RESIDUAL] = residual
    return absolute_magnitude(0.0, r, q) if depth > 0 else math.nan


@inline
def normalised(detection: Any, east: float, north: float) -> tuple[float, float]:
    """A residual as two independent ones of unit variance."""
    x, y = east / detection.sigma_east, north / detection.sigma_north
    return x, (y - detection.correlation * x) / math.sqrt(1 - detection.correlation**2)


@helper
def _weigh(detections: Detections, used: Bools, equations: Floats, system: Floats) -> None:
    for k in range(len(detections)):
        for column in range(RESIDUAL + 1):
            x, y = normalised(detections[k], equations[k, 0, column], equations[k, 1, column])
            system[2 * k, column], system[2 * k + 1, column] = x * used[k], y * used[k]


@helper
def _to_elements(orbit: Orbit, state: State, system: Floats) -> None:
    """Turn a system's partials by the state into partials by the elements, by the chain rule."""
    by = partials(orbit, ellipse_of(orbit), state, 0.0)
    for row in range(len(system)):
        gradient = state_of(system[row])
        for column in range(6):
            system[row, column] = dot(gradient.r, by[column].r) + dot(gradient.v, by[column].v)


@helper
def _weigh_eccentricity(state: State, sigma: float, system: Floats) -> None:
    """Three equations which say that the eccentricity vector is within sigma of zero on each axis."""
    r, v = state
    for row, axis in enumerate((Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0))):
        # e = (v^2 / mu - 1 / |r|) r - (r.v / mu) v
        by_r = (
            (dot(v, v) / GM_SUN - 1 / norm(r)) * axis + (dot(axis, r) / norm(r) ** 3) * r - (dot(axis, v) / GM_SUN) * v
        )
        by_v = (2 * dot(axis, r) * v - dot(axis, v) * r - dot(r, v) * axis) / GM_SUN
        put_state(system[row], State(by_r / sigma, by_v / sigma))
        system[row, RESIDUAL] = dot(axis, eccentricity_vector(state)) / sigma


@helper
def _stepped(state: State, step: Floats, scale: float, in_elements: bool) -> State:
    if not in_elements:
        return State(state.r + scale * state_of(step).r, state.v + scale * state_of(step).v)
    orbit = moved(orbit_of(state), scale, Orbit(step[0], step[1], step[2], step[3], step[4], step[5]))
    return state_on(orbit, ellipse_of(orbit)) if is_bound(orbit) else State(state.r, math.nan * state.v)


@kernel
def correct_orbit(
    table: Floats,
    detections: Detections,
    used: Bools,
    state: Floats,
    epoch: float,
    max_chi2: float,
    out: Linearised,
    system: Floats,
    sigma_eccentricity: float = math.inf,
) -> bool:
    """Correct `state` to detections in time order. On success `system` holds its triangulated, weighted equations.

    `system` has two rows for each detection, and three more if the eccentricity has a prior.
    """
    n, has_prior = len(detections), sigma_eccentricity < math.inf
    times, states, by_epoch, step = np.empty(n), np.empty((n, 6)), np.empty((n, 6, 6)), np.empty(6)
    for k in range(n):
        times[k] = detections[k].t
    for _ in range(_MAX_ITERATIONS):
        orbit = orbit_of(state_of(state))
        if not (is_bound(orbit) and integrate(table, state, epoch, times, states, by_epoch)):
            return False
        for k in range(n):
            out.h_minus_v[k] = _observe(detections[k], state_of(states[k]), by_epoch[k], out.equations[k])
            if math.isnan(out.h_minus_v[k]):
                return False
        _weigh(detections, used, out.equations, system)
        if has_prior:
            _weigh_eccentricity(state_of(state), sigma_eccentricity, system[2 * n :])
        turn = math.sqrt(GM_SUN / norm(state_of(state).r) ** 3) * (times[-1] - times[0])
        in_elements = turn > _SHORT_ARC or not has_prior
        if in_elements:
            _to_elements(orbit, state_of(state), system)
        triangulate(system)
        removed = correction(system, step)
        # The linear model errs by a share of what it removes.
        if not system[RESIDUAL, RESIDUAL] ** 2 < max_chi2 + 0.02 * removed:
            return False
        if removed < 0.01:  # the step is under a tenth of a sigma
            if in_elements:  # the caller wants partials by the state
                _weigh(detections, used, out.equations, system)
                if has_prior:
                    _weigh_eccentricity(state_of(state), sigma_eccentricity, system[2 * n :])
                triangulate(system)
            return True
        scale = 1.0
        while scale > 0.1 and not is_bound(orbit_of(_stepped(state_of(state), step, scale, in_elements))):
            scale /= 2
        put_state(state, _stepped(state_of(state), step, scale, in_elements))
    return False


@inline
def _weight(detection: Any) -> float:
    return 2 / (detection.sigma_east**2 + detection.sigma_north**2)


@kernel
def condense(
    detections: Detections, used: Bools, owner: Ints, equations: Floats, rows: Floats, log_noise: Floats
) -> None:
    """Each tracklet's equations as four normalised ones, two in position and two in rate, and the log volume of their
    noise.

    They are the weighted mean and slope in time of its detections' `equations` [detection, 2, 7]. `rows` [member, 4, 7]
    must come as zeros, and `log_noise` is [member]. A single detection has no equations in rate.
    """
    total, count, mean_t, spread = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
    for k in range(len(detections)):
        member, weight = owner[k], _weight(detections[k]) * used[k]
        total[member] += weight
        count[member] += used[k]
        mean_t[member] += weight * detections[k].t
    for member in range(len(rows)):
        mean_t[member] /= total[member]
    for k in range(len(detections)):
        spread[owner[k]] += _weight(detections[k]) * used[k] * (detections[k].t - mean_t[owner[k]]) ** 2
    for k in range(len(detections)):
        if used[k]:
            member, weight = owner[k], _weight(detections[k])
            sigma_position = math.sqrt((1 + count[member] * _SHARED_ERROR**2) / total[member])
            sigma_rate = 1 / math.sqrt(spread[member]) if count[member] > 1 else 0.0
            log_noise[member] = 2 * math.log(2 * math.pi * sigma_position * sigma_rate)
            for axis in range(2):
                for column in range(RESIDUAL + 1):
                    value = weight * equations[k, axis, column]
                    rows[member, axis, column] += value / (total[member] * sigma_position)
                    rows[member, 2 + axis, column] += value * (detections[k].t - mean_t[member]) * sigma_rate
