"""Motion under the Sun, planets and Moon, with its variational equations.

Each step is Gauss-Legendre collocation on 8 nodes (order 16; Hairer, Norsett and Wanner 1993, section II.7), solved by
fixed-point iteration in the barycentric frame. The collocation polynomial gives the state at any time within the step.
The Sun's force has its Schwarzschild term. Left out: asteroids' masses and non-gravitational forces.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, legendre

from app.astro.compiled import Floats, helper, inline, kernel
from app.astro.constants import GM_SUN, LIGHT_SPEED
from app.astro.planets import (
    FIRST_MJD,
    GM,
    LAST_MJD,
    N_BODIES,
    SUN,
    hermite_slope_weights,
    hermite_weights,
    planet_table,
)
from app.astro.vectors import State, Vec, dot, norm, put_state, state_of

NODES = 8
_FRACTIONS = (legendre.leggauss(NODES)[0] + 1) / 2
_BASIS = [Polynomial.fromroots(np.delete(_FRACTIONS, k)) for k in range(NODES)]
_BASIS = [basis / basis(fraction) for basis, fraction in zip(_BASIS, _FRACTIONS, strict=True)]
# By [power, node]: the Lagrange basis integrated once, and twice, from the step's start.
_ONCE = np.array([np.append(basis.integ().coef, 0.0) for basis in _BASIS]).T.copy()
_TWICE = np.array([basis.integ(2).coef for basis in _BASIS]).T.copy()
_TWICE_AT_NODES = np.array([basis.integ(2)(_FRACTIONS) for basis in _BASIS])  # by [source node, target node]
_ONCE_AT_NODES = np.array([basis.integ()(_FRACTIONS) for basis in _BASIS])

# Coordinates 0-2 are the position; then come its derivatives by each of the six initial values.
_WITH_PARTIALS = 21
_STEP_PER_TIMESCALE = 0.45
_SHORTEST_STEP = 1e-4  # only a collision needs less
_MAX_STEPS = 50_000
_MAX_ITERATIONS = 14
_VARIATIONAL_ITERATIONS = 4


class PropagationError(ValueError):
    """The orbit hits a body, or the time is outside the planet table."""


class Step(NamedTuple):
    """The work space of one step."""

    start: Floats  # [coordinate]
    start_rate: Floats
    at_nodes: Floats  # [coordinate, node]
    acceleration: Floats  # [coordinate, node]
    bodies: Floats  # [3 * body + axis, node]
    relativity: Floats  # [axis, node]
    tide: Floats  # the force's gradient, by [3 * row + column, node]
    weights: Floats  # [once or twice integrated, node]


@inline
def _interpolate(table: Floats, day: np.uint64, column: int, weights: tuple[float, float, float, float]) -> float:
    before = weights[0] * table[day, 0, column] + weights[1] * table[day, 1, column]
    return before + weights[2] * table[day + 1, 0, column] + weights[3] * table[day + 1, 1, column]


@inline
def _body_vector(table: Floats, day: np.uint64, body: int, weights: tuple[float, float, float, float]) -> Vec:
    x, y = _interpolate(table, day, 3 * body, weights), _interpolate(table, day, 3 * body + 1, weights)
    return Vec(x, y, _interpolate(table, day, 3 * body + 2, weights))


@inline
def _body_state(table: Floats, body: int, t: float) -> State:
    day, s = np.uint64(t - FIRST_MJD), t - math.floor(t)
    return State(
        _body_vector(table, day, body, hermite_weights(s)), _body_vector(table, day, body, hermite_slope_weights(s))
    )


@inline
def _column(values: Floats, row: int, node: int) -> Vec:
    return Vec(values[row, node], values[row + 1, node], values[row + 2, node])


@inline
def _put_column(values: Floats, row: int, node: int, vector: Vec) -> None:
    values[row, node], values[row + 1, node], values[row + 2, node] = vector


@helper
def _step_length(table: Floats, t: float, state: State) -> float:
    """A fraction of the shortest time in which any body's pull changes: by free fall, or by passing it."""
    shortest2 = math.inf
    for body in range(N_BODIES):
        other = _body_state(table, body, t)
        d, speed = norm(state.r - other.r), norm(state.v - other.v)
        leeway = 1.0 if body == SUN else 1.3 + d * d  # a far planet circles the Sun; it does not come straight at us
        shortest2 = min(shortest2, d**3 / GM[body], (leeway * d / speed) ** 2)
    return min(_STEP_PER_TIMESCALE * math.sqrt(shortest2), 200.0)


@inline
def _place_bodies(table: Floats, t: float, h: float, bodies: Floats) -> None:
    for node in range(NODES):
        at = t + h * _FRACTIONS[node]
        day, weights = np.uint64(at - FIRST_MJD), hermite_weights(at - math.floor(at))
        for column in range(3 * N_BODIES):
            bodies[column, node] = _interpolate(table, day, column, weights)


@inline
def _place_nodes(step: Step, h: float, first: int, stop: int) -> None:
    """x(s) = x0 + s h v0 + h^2 (the accelerations, integrated twice)."""
    for row in range(first, stop):
        for node in range(step.at_nodes.shape[1]):
            pull = 0.0
            for source in range(NODES):
                pull += _TWICE_AT_NODES[source, node] * step.acceleration[row, source]
            step.at_nodes[row, node] = step.start[row] + h * (_FRACTIONS[node] * step.start_rate[row] + h * pull)


@inline
def _newtonian(step: Step) -> None:
    for node in range(step.at_nodes.shape[1]):
        r, total = _column(step.at_nodes, 0, node), _column(step.relativity, 0, node)
        for body in range(N_BODIES):
            d = _column(step.bodies, 3 * body, node) - r
            total = total + (GM[body] / (dot(d, d) * norm(d))) * d
        _put_column(step.acceleration, 0, node, total)


@inline
def _schwarzschild(step: Step, h: float) -> None:
    for node in range(NODES):
        r, v = _column(step.at_nodes, 0, node) - _column(step.bodies, 3 * SUN, node), _start(step).v
        for source in range(NODES):
            v = v + (h * _ONCE_AT_NODES[source, node]) * _column(step.acceleration, 0, source)
        term = (4 * GM_SUN / norm(r) - dot(v, v)) * r + (4 * dot(r, v)) * v
        _put_column(step.relativity, 0, node, (GM_SUN / (LIGHT_SPEED**2 * norm(r) ** 3)) * term)


@inline
def _start(step: Step) -> State:
    x, v = step.start, step.start_rate
    return State(Vec(x[0], x[1], x[2]), Vec(v[0], v[1], v[2]))


@helper
def _solve_motion(step: Step, h: float) -> bool:
    """Iterate the accelerations at the nodes, starting from those of the step before."""
    for iteration in range(_MAX_ITERATIONS):
        before = _column(step.acceleration, 0, NODES - 1)
        _place_nodes(step, h, 0, 3)
        if iteration == 2:
            _schwarzschild(step, h)
        _newtonian(step)
        if iteration > 2 and norm(_column(step.acceleration, 0, NODES - 1) - before) < 1e-10 * norm(before):
            return True
    return False


@inline
def _tides(step: Step) -> None:
    """The sum over bodies of GM (3 d d' / d^5 - I / d^3)."""
    for node in range(step.at_nodes.shape[1]):
        x_row = y_row = z_row = Vec(0.0, 0.0, 0.0)
        for body in range(N_BODIES):
            d = _column(step.bodies, 3 * body, node) - _column(step.at_nodes, 0, node)
            inverse = 1.0 / norm(d)
            pull, stretch = GM[body] * inverse**3, (3 * GM[body] * inverse**5) * d
            x_row = x_row + d.x * stretch - Vec(pull, 0.0, 0.0)
            y_row = y_row + d.y * stretch - Vec(0.0, pull, 0.0)
            z_row = z_row + d.z * stretch - Vec(0.0, 0.0, pull)
        _put_column(step.tide, 0, node, x_row)
        _put_column(step.tide, 3, node, y_row)
        _put_column(step.tide, 6, node, z_row)


@helper
def _solve_variations(step: Step, h: float) -> None:
    _tides(step)
    for _ in range(_VARIATIONAL_ITERATIONS):
        _place_nodes(step, h, 3, _WITH_PARTIALS)
        for row in range(3, _WITH_PARTIALS, 3):
            for node in range(step.at_nodes.shape[1]):
                shift = _column(step.at_nodes, row, node)
                for axis in range(3):
                    step.acceleration[row + axis, node] = dot(_column(step.tide, 3 * axis, node), shift)


@helper
def _evaluate(step: Step, h: float, s: float, values: Floats, rates: Floats) -> None:
    """The coordinates and their rates at the fraction s of the step."""
    for node in range(NODES):
        once = twice = 0.0
        for power in range(NODES + 1, -1, -1):
            once, twice = once * s + _ONCE[power, node], twice * s + _TWICE[power, node]
        step.weights[0, node], step.weights[1, node] = once, twice
    for row in range(len(values)):
        once = twice = 0.0
        for node in range(NODES):
            once += step.weights[0, node] * step.acceleration[row, node]
            twice += step.weights[1, node] * step.acceleration[row, node]
        values[row] = step.start[row] + h * (s * step.start_rate[row] + h * twice)
        rates[row] = step.start_rate[row] + h * once


@kernel
def _first_step(table: Floats, state: State, epoch: float, size: int) -> Step:
    step = Step(
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, NODES)),
        np.zeros((size, NODES)),
        np.zeros((3 * N_BODIES, NODES)),
        np.zeros((3, NODES)),
        np.zeros((9, NODES)),
        np.zeros((2, NODES)),
    )
    sun = _body_state(table, SUN, epoch)
    step.start[0], step.start[1], step.start[2] = state.r + sun.r
    step.start_rate[0], step.start_rate[1], step.start_rate[2] = state.v + sun.v
    if size == _WITH_PARTIALS:
        for axis in range(3):
            step.start[3 + 4 * axis] = step.start_rate[12 + 4 * axis] = 1.0
    return step


@kernel
def _sweep(
    table: Floats, state: State, epoch: float, times: Floats, k: int, sense: int, states: Floats, partials: Floats
) -> bool:
    """Integrate away from the epoch, filling in times[k], times[k + sense]... to the array's end."""
    size = _WITH_PARTIALS if len(partials) else 3
    step, values, rates = _first_step(table, state, epoch, size), np.zeros(size), np.zeros(size)
    t, end = epoch, times[-1] if sense > 0 else times[0]
    for _ in range(_MAX_STEPS):
        if not 0 <= k < len(times):
            return True
        h = _step_length(table, t, _start(step))
        if not h > _SHORTEST_STEP:
            return False
        h = (t + sense * min(h, abs(end - t) + _SHORTEST_STEP)) - t
        _place_bodies(table, t, h, step.bodies)
        if not _solve_motion(step, h):
            return False
        if len(partials):
            _solve_variations(step, h)
        while 0 <= k < len(times) and (times[k] - t) / h <= 1.0:
            _evaluate(step, h, (times[k] - t) / h, values, rates)
            sun = _body_state(table, SUN, times[k])
            r, v = Vec(values[0], values[1], values[2]), Vec(rates[0], rates[1], rates[2])
            put_state(states[k], State(r - sun.r, v - sun.v))
            for row in range(3, size):
                axis, initial = row % 3, row // 3 - 1
                partials[k, axis, initial], partials[k, 3 + axis, initial] = values[row], rates[row]
            k += sense
        _evaluate(step, h, 1.0, step.start, step.start_rate)
        for row in range(size):
            for node in range(NODES - 1):
                step.acceleration[row, node] = step.acceleration[row, NODES - 1]
        t += h
    return False


@kernel
def integrate(table: Floats, state: Floats, epoch: float, times: Floats, states: Floats, partials: Floats) -> bool:
    """Fill in heliocentric states (n, 6) at ascending times, and partials (n, 6, 6) unless that array is empty."""
    if not (min(epoch, times[0]) >= FIRST_MJD + 1 and max(epoch, times[-1]) <= LAST_MJD - 1):
        return False
    split = 0
    while split < len(times) and times[split] < epoch:
        split += 1
    for sense in range(-1, 2, 2):
        if not _sweep(table, state_of(state), epoch, times, split + min(sense, 0), sense, states, partials):
            return False
    return True


def _propagate(state: Floats, epoch: float, times: Floats, with_partials: bool) -> tuple[Floats, Floats]:
    times = np.array(times, dtype=np.float64, ndmin=1)
    order = np.argsort(times)
    states, partials = np.empty((len(times), 6)), np.empty((len(times) * with_partials, 6, 6))
    start = np.array(state, dtype=np.float64).reshape(6)
    if len(times) and not (
        np.isfinite(times).all() and integrate(planet_table(), start, float(epoch), times[order], states, partials)
    ):
        raise PropagationError("the orbit cannot be followed: it hits a body, or a time is outside 1900 to 2099")
    back = np.argsort(order)
    return states[back], partials[back] if with_partials else partials


def propagate(state: Floats, epoch: float, times: Floats) -> Floats:
    """Heliocentric states (n, 6) at times in any order."""
    return _propagate(state, epoch, times, False)[0]


def propagate_with_partials(state: Floats, epoch: float, times: Floats) -> tuple[Floats, Floats]:
    """The states, and their derivatives (n, 6, 6) by the state at the epoch."""
    return _propagate(state, epoch, times, True)
