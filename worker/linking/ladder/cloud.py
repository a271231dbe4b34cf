"""A cloud of orbits that stands for an uncertain one, and its forecast for a night.

The search for anchors and rung 3 carry clouds through the nights, and rungs 4 and 5 take their signatures. The samples
lie evenly over all that is plausible, out to about 3.5 sigma. Their covariance so includes the bending of a wide
family, which a linear model would miss.
"""

import math

import numpy as np

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN, LIGHT_SPEED, TAU
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.maths.offsets import Offset, Symmetric4, plus4, plus_outer4
from worker.linking.sky.attributable import Sight
from worker.linking.sky.gate import Forecast, frame_toward

SAMPLES = 32  # the cost of a night is proportional to it; fewer would trace a bent family less well
# A cloud is one array with a run of SAMPLES for each field, the layout that vectorises: the state, the distance at
# the start, and from the last forecast the Offset and one over the distance.
_DISTANCE, _SEEN, _NEARNESS = 6, 7, 11
_N_FIELDS = 12
CLOUD_SIZE = _N_FIELDS * SAMPLES
Cloud = Floats

_REACH = 3.5  # sigmas; a disc this wide holds 99.8% of a Gaussian in two dimensions
VARIANCE_SHARE = 4 / _REACH**2  # points that fill a disc have half its radius as their standard deviation
_LONGEST_TURN = 0.05  # radians of orbit in one step, over which the series errs by a millionth of the speed
_TIDE, _REFLEX = 1e-8, 1e-5  # Jupiter's pull against the Sun's, au/day^2, and the speed at which its effect levels off

_GOLDEN = (math.sqrt(5) - 1) / 2
_ORDER = np.arange(SAMPLES)
# Points spread evenly over the disc of _REACH; points on a circle with the same variance; and over the unit square.
DISC = _REACH * np.sqrt((_ORDER + 0.5) / SAMPLES) * np.exp(1j * TAU * _GOLDEN * _ORDER)
_RING = _REACH / math.sqrt(2) * np.exp(1j * TAU * (math.sqrt(2) - 1) / 2 * _ORDER)
SQUARE = (_GOLDEN * _ORDER + 0.5) % 1 + 1j * (math.sqrt(3) * _ORDER % 1)


@inline
def _at(field: int, k: int) -> np.uint64:
    return np.uint64(field * SAMPLES + k)


@inline
def sample(cloud: Cloud, k: int) -> State:
    r = Vec(cloud[_at(0, k)], cloud[_at(1, k)], cloud[_at(2, k)])
    return State(r, Vec(cloud[_at(3, k)], cloud[_at(4, k)], cloud[_at(5, k)]))


@inline
def _put(cloud: Cloud, k: int, state: State) -> None:
    cloud[_at(0, k)], cloud[_at(1, k)], cloud[_at(2, k)] = state.r
    cloud[_at(3, k)], cloud[_at(4, k)], cloud[_at(5, k)] = state.v


@inline
def distances(cloud: Cloud, k: int) -> tuple[float, float]:
    """Of a sample: from its observer at the start, and at the last forecast."""
    return cloud[_at(_DISTANCE, k)], 1 / cloud[_at(_NEARNESS, k)]


@inline
def put_sample(cloud: Cloud, k: int, s: Sight, emitted: State, sigma_speed: float) -> None:
    """Store a state at the time of its sighting, and let its velocity across the line of sight stray by this much."""
    rho, along = norm(emitted.r - s.q), s.eta / norm(s.eta)
    stray = sigma_speed * (_RING[k].real * along + _RING[k].imag * cross(s.e, along))
    _put(cloud, k, State(emitted.r + (rho / LIGHT_SPEED) * emitted.v, emitted.v + stray))
    cloud[_at(_DISTANCE, k)] = rho


@helper
def _step(cloud: Cloud, dt: float) -> None:
    """The f and g series to fourth order (Danby 1988, Fundamentals of Celestial Mechanics, ch. 6)."""
    for k in range(len(cloud) // _N_FIELDS):
        r, v = sample(cloud, k)
        inverse = 1 / norm(r)
        u, p = GM_SUN * inverse**3, dot(r, v) * inverse**2
        fourth = (3 * dot(v, v) * inverse**2 - 2 * u - 15 * p * p) * dt**2
        f = 1 - u * dt**2 * (1 - p * dt - fourth / 12) / 2
        g = dt - u * dt**3 * (1 / 6 - p * dt / 4)
        f_dot = -u * dt * (1 - 1.5 * p * dt - fourth / 6)
        g_dot = 1 - u * dt**2 * (1 / 2 - p * dt)
        _put(cloud, k, State(f * r + g * v, f_dot * r + g_dot * v))


@helper
def longest_step(cloud: Cloud) -> float:
    """The days in which a circular orbit at the innermost sample turns by _LONGEST_TURN."""
    nearest = math.inf
    for k in range(SAMPLES):
        nearest = min(nearest, norm(sample(cloud, k).r))
    return _LONGEST_TURN * math.sqrt(nearest**3 / GM_SUN)


@inline
def advance(cloud: Cloud, dt: float, longest: float) -> None:
    steps = int(abs(dt) / longest) + 1
    for _ in range(steps):
        _step(cloud, dt / steps)


@inline
def planets_shift(elapsed: float) -> float:
    """About how far the planets move an object from its two-body place, in au."""
    return min(_TIDE * elapsed**2, _REFLEX * abs(elapsed))


@helper
def forecast_of(cloud: Cloud, earth: State, elapsed: float) -> Forecast:
    """Of the cloud where it now is, `elapsed` after its start: its mean and covariance as the geocentre sees it.

    What each sample looks like is left in the cloud, for `nearest_sample` and `distances`.
    """
    n, r, v = len(cloud) // _N_FIELDS, Vec(0.0, 0.0, 0.0), Vec(0.0, 0.0, 0.0)
    for k in range(n):
        r, v = r + sample(cloud, k).r / SAMPLES, v + sample(cloud, k).v / SAMPLES
    frame, delay = frame_toward(r - earth.r), norm(r - earth.r) / LIGHT_SPEED
    for k in range(n):
        state = sample(cloud, k)
        d, u = state.r - delay * state.v - earth.r, state.v - earth.v
        nearness = 1 / norm(d)
        x, y, receding = dot(d, frame.x) * nearness, dot(d, frame.y) * nearness, dot(d, u) * nearness
        cloud[_at(_SEEN, k)], cloud[_at(_SEEN + 1, k)], cloud[_at(_NEARNESS, k)] = x, y, nearness
        cloud[_at(_SEEN + 2, k)] = (dot(u, frame.x) - x * receding) * nearness
        cloud[_at(_SEEN + 3, k)] = (dot(u, frame.y) - y * receding) * nearness
    mean, nearness, nearness2 = Offset(0.0, 0.0, 0.0, 0.0), 0.0, 0.0
    for k in range(n):
        mean = plus4(mean, 1 / SAMPLES, _seen(cloud, k))
        nearness += cloud[_at(_NEARNESS, k)] / SAMPLES
        nearness2 += cloud[_at(_NEARNESS, k)] ** 2 / SAMPLES
    planets = (planets_shift(elapsed) * nearness) ** 2
    covariance = Symmetric4(planets, 0.0, planets, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for k in range(n):
        covariance = plus_outer4(covariance, VARIANCE_SHARE / SAMPLES, plus4(_seen(cloud, k), -1.0, mean))
    sigma_nearness = math.sqrt(VARIANCE_SHARE * max(nearness2 - nearness**2, 0.0))
    return Forecast(frame, State(r, v), mean, covariance, nearness, sigma_nearness)


@inline
def _seen(cloud: Cloud, k: int) -> Offset:
    return Offset(cloud[_at(_SEEN, k)], cloud[_at(_SEEN + 1, k)], cloud[_at(_SEEN + 2, k)], cloud[_at(_SEEN + 3, k)])


@helper
def nearest_sample(cloud: Cloud, forecast: Forecast, miss: Offset) -> int:
    """The sample that looks most like a tracklet which misses the forecast's mean by this."""
    c, target = forecast.covariance, plus4(forecast.mean, 1.0, miss)
    by_position, by_rate = 1 / (c.aa + c.bb), 0.3 / (c.cc + c.dd)  # the tracklet's rate is the less sure
    nearest, least = 0, math.inf
    for k in range(SAMPLES):
        x, y, rate_x, rate_y = plus4(_seen(cloud, k), -1.0, target)
        distance = by_position * (x * x + y * y) + by_rate * (rate_x**2 + rate_y**2)
        if distance < least:
            nearest, least = k, distance
    return nearest
