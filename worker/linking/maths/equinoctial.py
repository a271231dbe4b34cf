"""Equinoctial elements and their partial derivatives (Broucke and Cefola 1972, Celestial Mechanics 5, 303).

The two-body and n-body fits take their steps in these. Two-body motion is linear in them, so an uncertainty can be
carried over many revolutions. They refer to the ICRF equator.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN
from app.astro.kepler import anomaly_change, eccentricity_vector, gravity, inverse_axis
from app.astro.vectors import State, Vec, cross, dot, norm


class Orbit(NamedTuple):
    """An orbit, or a change of one."""

    n: float  # mean motion
    longitude: float  # mean longitude
    k: float  # the eccentricity vector along f and g
    h: float
    p: float  # tan(i/2) times the sine and cosine of the node
    q: float


class Ellipse(NamedTuple):
    """An orbit's fixed geometry. The unit vectors f and g span its plane, and longitudes count from f."""

    f: Vec
    g: Vec
    w: Vec  # the pole
    eccentricity: Vec
    a: float
    b: float  # sqrt(1 - e^2)


@inline
def moved(orbit: Orbit, scale: float, change: Orbit) -> Orbit:
    return Orbit(
        orbit.n + scale * change.n,
        orbit.longitude + scale * change.longitude,
        orbit.k + scale * change.k,
        orbit.h + scale * change.h,
        orbit.p + scale * change.p,
        orbit.q + scale * change.q,
    )


@inline
def advanced(orbit: Orbit, dt: float) -> Orbit:
    return Orbit(orbit.n, orbit.longitude + orbit.n * dt, orbit.k, orbit.h, orbit.p, orbit.q)


@inline
def is_bound(orbit: Orbit) -> bool:
    """With e under 0.999, which keeps divisions by sqrt(1 - e^2) safe."""
    return orbit.n > 0 and orbit.k**2 + orbit.h**2 < 0.998


@helper
def ellipse_of(orbit: Orbit) -> Ellipse:
    p, q, scale = orbit.p, orbit.q, 1 + orbit.p**2 + orbit.q**2
    f = Vec(1 - p * p + q * q, 2 * p * q, -2 * p) / scale
    g = Vec(2 * p * q, 1 + p * p - q * q, 2 * q) / scale
    a = (GM_SUN / orbit.n**2) ** (1 / 3)
    return Ellipse(f, g, cross(f, g), orbit.k * f + orbit.h * g, a, np.sqrt(1 - orbit.k**2 - orbit.h**2))


@inline
def state_toward(ellipse: Ellipse, direction: Vec) -> State:
    """The state at which the orbit passes a unit vector u in its plane.

    With the semi-latus rectum p: r = p u / (1 + e.u), and v = sqrt(mu / p) w x (u + e).
    """
    semi_latus = ellipse.a * ellipse.b**2
    r = (semi_latus / (1 + dot(ellipse.eccentricity, direction))) * direction
    return State(r, math.sqrt(GM_SUN / semi_latus) * cross(ellipse.w, direction + ellipse.eccentricity))


@inline
def mean_longitude(orbit: Orbit, ellipse: Ellipse, r: Vec) -> float:
    """At a position on the orbit, by Kepler's equation in the eccentric longitude F: F + h cos F - k sin F."""
    k, h, beta = orbit.k, orbit.h, 1 / (1 + ellipse.b)
    x, y = dot(r, ellipse.f) / (ellipse.a * ellipse.b), dot(r, ellipse.g) / (ellipse.a * ellipse.b)
    cos = k + (1 - k * k * beta) * x - h * k * beta * y
    sin = h + (1 - h * h * beta) * y - h * k * beta * x
    return math.atan2(sin, cos) + h * cos - k * sin


@helper
def state_on(orbit: Orbit, ellipse: Ellipse) -> State:
    """The state at the orbit's own mean longitude: the inverse of `mean_longitude`."""
    k, h, beta = orbit.k, orbit.h, 1 / (1 + ellipse.b)
    sin, cos = anomaly_change(orbit.longitude - h, k, -h)  # of the eccentric longitude
    x = (1 - h * h * beta) * cos + h * k * beta * sin - k  # along f and g, in units of a
    y = (1 - k * k * beta) * sin + h * k * beta * cos - h
    return state_toward(ellipse, (x * ellipse.f + y * ellipse.g) / math.sqrt(x * x + y * y))


@helper
def orbit_of(state: State) -> Orbit:
    """NaN for an unbound state."""
    c, eccentricity = cross(state.r, state.v), eccentricity_vector(state)
    n = np.sqrt(GM_SUN * inverse_axis(state) ** 3)
    p, q = c.x / (norm(c) + c.z), -c.y / (norm(c) + c.z)
    plane = ellipse_of(Orbit(n, 0.0, 0.0, 0.0, p, q))
    shape = Orbit(n, 0.0, dot(eccentricity, plane.f), dot(eccentricity, plane.g), p, q)
    ellipse = Ellipse(plane.f, plane.g, plane.w, eccentricity, plane.a, np.sqrt(1 - dot(eccentricity, eccentricity)))
    return Orbit(n, mean_longitude(shape, ellipse, state.r), shape.k, shape.h, p, q)


@inline
def _stretched(orbit: Orbit, ellipse: Ellipse, state: State, axis: Vec, slide: float) -> State:
    """The derivative by the eccentricity vector's component along an axis.

    The velocity's is the position's, differentiated in time.
    """
    r, v, pull = state.r, state.v, gravity(state.r)
    lag, turn = slide / (orbit.n * (1 + ellipse.b)), 1 / (orbit.n * ellipse.a * ellipse.b)
    return State(
        lag * v - (turn * dot(v, axis)) * cross(ellipse.w, r) - ellipse.a * axis,
        lag * pull - (turn * dot(pull, axis)) * cross(ellipse.w, r) - (turn * dot(v, axis)) * cross(ellipse.w, v),
    )


@inline
def _turned(state: State, axis: Vec) -> State:
    """The derivative by a rotation about an axis, which is what a change of p or q is."""
    return State(cross(axis, state.r), cross(axis, state.v))


@inline
def partials(
    orbit: Orbit, ellipse: Ellipse, state: State, dt: float
) -> tuple[State, State, State, State, State, State]:
    """The state's derivatives by the elements of dt earlier, in Orbit's order."""
    r, v, pull, n = state.r, state.v, gravity(state.r), orbit.n
    scale = 2 / (1 + orbit.p**2 + orbit.q**2)
    return (
        State((dt * v - (2 / 3) * r) / n, (dt * pull + v / 3.0) / n),
        State(v / n, pull / n),
        _stretched(orbit, ellipse, state, ellipse.f, orbit.h),
        _stretched(orbit, ellipse, state, ellipse.g, -orbit.k),
        _turned(state, scale * (ellipse.g - orbit.q * ellipse.w)),
        _turned(state, scale * (ellipse.f + orbit.p * ellipse.w)),
    )


@inline
def phase_volume(orbit: Orbit, ellipse: Ellipse) -> float:
    """The volume of position and velocity per unit volume of the elements: the determinant of `partials`."""
    return (GM_SUN * ellipse.a) ** 1.5 / (3 * orbit.n) * 4 / (1 + orbit.p**2 + orbit.q**2) ** 2
