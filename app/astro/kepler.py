"""Two-body motion about the Sun, by the f and g functions (Danby 1988, Fundamentals of Celestial Mechanics, ch. 6)."""

import math

import numpy as np

from app.astro.compiled import Floats, Values, helper, inline, kernel
from app.astro.constants import GM_SUN, TAU
from app.astro.vectors import State, Vec, cross, dot, norm, put_state, state_of

_TOLERANCE = 1e-7  # on the last step of a method that triples its digits each step
_MAX_STEPS = 60


@inline
def inverse_axis(state: State) -> float:
    """1/a, positive for a bound orbit."""
    return 2.0 / norm(state.r) - dot(state.v, state.v) / GM_SUN


@inline
def eccentricity_vector(state: State) -> Vec:
    return cross(state.v, cross(state.r, state.v)) / GM_SUN - state.r / norm(state.r)


@inline
def gravity(r: Vec) -> Vec:
    return (-GM_SUN / norm(r) ** 3) * r


@inline
def wrapped(angle: Values) -> Values:
    """The same angle between -pi and pi."""
    return angle - TAU * np.rint(angle / TAU)


@helper
def anomaly_change(mean_change: float, e_cos: float, e_sin: float) -> tuple[float, float]:
    """sin x and cos x where x - e_cos sin x + e_sin (1 - cos x) = mean_change, by Laguerre's method. NaN on failure."""
    x = mean_change = wrapped(mean_change)
    for _ in range(_MAX_STEPS):
        sin, cos = math.sin(x), math.cos(x)
        value = x - e_cos * sin + e_sin * (1.0 - cos) - mean_change
        slope, curve = 1.0 - e_cos * cos + e_sin * sin, e_cos * sin + e_sin * cos
        step = -5.0 * value / (slope + math.sqrt(abs(16.0 * slope**2 - 20.0 * value * curve)))
        if abs(step) < 1e-5:
            shrink = 1.0 - 0.5 * step**2
            return sin * shrink + cos * step, cos * shrink - sin * step
        x += step
    return math.nan, math.nan


@helper
def advance_bound(state: State, dt: float) -> State:
    """The state dt later on an ellipse; NaN for an unbound orbit."""
    r0, alpha = norm(state.r), inverse_axis(state)
    n = np.sqrt(GM_SUN * alpha**3)
    e_cos, e_sin = 1.0 - r0 * alpha, dot(state.r, state.v) * alpha**2 / n
    sin, cos = anomaly_change(n * dt, e_cos, e_sin)
    r = (1.0 - e_cos * cos + e_sin * sin) / alpha
    f, g = 1.0 - (1.0 - cos) / (alpha * r0), (r0 * alpha * sin + e_sin * (1.0 - cos)) / n
    f_dot, g_dot = -n * sin / (alpha**2 * r * r0), 1.0 - (1.0 - cos) / (alpha * r)
    return State(f * state.r + g * state.v, f_dot * state.r + g_dot * state.v)


@helper
def _advance_unbound(state: State, dt: float) -> State:
    r0, beta = norm(state.r), -inverse_axis(state)
    n = np.sqrt(GM_SUN * beta**3)
    e_cosh, e_sinh = 1.0 + r0 * beta, dot(state.r, state.v) * beta**2 / n
    x = math.asinh(n * dt / e_cosh)
    for _ in range(_MAX_STEPS):
        value = e_cosh * math.sinh(x) + e_sinh * (math.cosh(x) - 1.0) - x - n * dt
        slope, curve = e_cosh * math.cosh(x) + e_sinh * math.sinh(x) - 1.0, value + x + n * dt + e_sinh
        step = -5.0 * value / (slope + math.sqrt(abs(16.0 * slope**2 - 20.0 * value * curve)))
        x += step
        if abs(step) < _TOLERANCE:
            break
    else:
        x = math.nan
    sinh, rise = math.sinh(x), math.cosh(x) - 1.0
    r = (e_cosh * (1.0 + rise) + e_sinh * sinh - 1.0) / beta
    f, g = 1.0 - rise / (beta * r0), dt - (sinh - x) / n
    f_dot, g_dot = -n * sinh / (beta**2 * r * r0), 1.0 - rise / (beta * r)
    return State(f * state.r + g * state.v, f_dot * state.r + g_dot * state.v)


@kernel
def advance_all(states: Floats, dt: Floats, moved: Floats) -> None:
    for k in range(len(states)):
        state = state_of(states[k])
        put_state(moved[k], advance_bound(state, dt[k]) if inverse_axis(state) > 0 else _advance_unbound(state, dt[k]))


def propagate_states(states: Floats, dt: Floats | float) -> Floats:
    """Heliocentric states (n, 6), each moved by its own dt. A row is NaN where Kepler's equation had no solution."""
    states = np.array(states, dtype=np.float64, order="C", ndmin=2)
    moved = np.empty_like(states)
    advance_all(states, np.array(np.broadcast_to(dt, len(states)), dtype=np.float64), moved)
    return moved
