"""Where one tracklet's object may be on another night: a cloud of plausible orbits, and the box that holds them."""

import math
from typing import NamedTuple

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN
from app.astro.kepler import advance_bound
from app.astro.vectors import State, Vec, cross, dot, norm, put_state, state_of
from worker._compat.superseded.grid import DISTANCES, N_SPEEDS, bound_speeds, ranging_weight
from worker.linking.sky.attributable import Attributable, Sight, state_at

MAX_SAMPLES = 3 * len(DISTANCES)
_PADDING = 0.15  # of a box's width, for orbits between the samples
_SERIES_REACH = 10.0  # days over which a Taylor series moves the cloud well enough
_EARTH_SPIN = 6.3  # radians a day


class Cloud(NamedTuple):
    """Work space. Per distance, the cloud holds the likeliest orbit and the two extremes of radial velocity."""

    weights: Floats  # [distance, speed]
    rho: Floats  # [sample]
    rarity: Floats  # minus the log of the sample's weight over the greatest
    states: Floats  # [sample, 6], at the tracklet's time
    moved: Floats  # the same at moved_to[0], a time near the night in question
    moved_to: Floats
    seen: Floats  # [sample, 6]: direction and its rate from the geocentre, on the night in question
    seen_nearness: Floats  # one over the distance


class Interval(NamedTuple):
    middle: float
    half: float


class Box(NamedTuple):
    """Bounds on e.x, e.y, eta.x and eta.y, and the cap around `centre` that holds them."""

    centre: Vec
    x: Vec
    y: Vec
    radius: float
    e_x: Interval
    e_y: Interval
    eta_x: Interval
    eta_y: Interval


@helper
def sample_cloud(s: Sight, cloud: Cloud, least_weight: float) -> int:
    """Fill the cloud with the orbits whose prior is at least `least_weight` of the greatest."""
    greatest, count, cloud.moved_to[0] = 1e-300, 0, math.inf
    for row in range(len(DISTANCES)):
        lowest, step = bound_speeds(s, DISTANCES[row])
        for k in range(N_SPEEDS):
            cloud.weights[row, k] = ranging_weight(s, DISTANCES[row], lowest + k * step, step) if step > 0 else 0.0
            greatest = max(greatest, cloud.weights[row, k])
    for row in range(len(DISTANCES)):
        first, best, last = -1, 0, -1
        for k in range(N_SPEEDS):
            if cloud.weights[row, k] >= least_weight * greatest:
                first, last = k if first < 0 else first, k
                best = k if cloud.weights[row, k] > cloud.weights[row, best] else best
        lowest, step = bound_speeds(s, DISTANCES[row])
        for k in range(max(first, 0), last + 1):
            if k in (first, best, last):
                cloud.rho[count], cloud.rarity[count] = DISTANCES[row], math.log(greatest / cloud.weights[row, k])
                put_state(cloud.states[count], state_at(s, DISTANCES[row], lowest + k * step))
                count += 1
    return count


@inline
def _by_series(state: State, dt: float) -> State:
    """The f and g series to third order."""
    r2 = dot(state.r, state.r)
    u, p = GM_SUN / (r2 * math.sqrt(r2)), dot(state.r, state.v) / r2
    f, g = 1 - u * dt**2 * (1 - p * dt) / 2, dt - u * dt**3 / 6
    f_dot, g_dot = -u * dt * (1 - 1.5 * p * dt), 1 - u * dt**2 / 2
    return State(f * state.r + g * state.v, f_dot * state.r + g_dot * state.v)


@inline
def _interval(cloud: Cloud, n: int, part: int, axis: Vec, margin: float, parallax: float) -> Interval:
    low, high = math.inf, -math.inf
    for k in range(n):
        value, blur = dot(state_of(cloud.seen[k])[part], axis), parallax * cloud.seen_nearness[k]
        low, high = min(low, value - blur), max(high, value + blur)
    return Interval((low + high) / 2, (0.5 + _PADDING) * (high - low) + margin)


@helper
def box_on_night(a: Attributable, cloud: Cloud, n: int, t: float, earth: State, reach: float) -> Box:
    """Move the cloud to time t, and bound it for observers within `reach` of the geocentre."""
    centre = motion = Vec(0.0, 0.0, 0.0)
    if abs(t - cloud.moved_to[0]) > _SERIES_REACH:
        cloud.moved_to[0] = t + _SERIES_REACH - 1  # nights come in order
        for k in range(n):
            put_state(cloud.moved[k], advance_bound(state_of(cloud.states[k]), cloud.moved_to[0] - a.t))
    for k in range(n):
        state = _by_series(state_of(cloud.moved[k]), t - cloud.moved_to[0])
        rho, u = norm(state.r - earth.r), state.v - earth.v
        e = (state.r - earth.r) / rho
        eta = (u - dot(u, e) * e) / rho
        put_state(cloud.seen[k], State(e, eta))
        cloud.seen_nearness[k], centre, motion = 1 / rho, centre + e, motion + eta
    centre = centre / norm(centre)
    y = cross(centre, motion)
    y = y / norm(y)
    x = cross(y, centre)
    drift, spin = 3.5 * a.sigma_rate, _EARTH_SPIN * min(reach, 1e-4)
    e_x, e_y = (
        _interval(cloud, n, 0, x, drift * abs(t - a.t), reach),
        _interval(cloud, n, 0, y, drift * abs(t - a.t), reach),
    )
    sine = math.sqrt((abs(e_x.middle) + e_x.half) ** 2 + (abs(e_y.middle) + e_y.half) ** 2)
    radius = sine * (1 + 0.3 * sine**2) if sine < 0.8 else math.pi
    return Box(
        centre, x, y, radius, e_x, e_y, _interval(cloud, n, 1, x, drift, spin), _interval(cloud, n, 1, y, drift, spin)
    )


@inline
def _inside(value: float, interval: Interval, margin: float) -> bool:
    return abs(value - interval.middle) < interval.half + margin


@inline
def holds(box: Box, e: Vec, eta: Vec, sigma_rate: float) -> bool:
    place = _inside(dot(e, box.x), box.e_x, 0.0) & _inside(dot(e, box.y), box.e_y, 0.0)
    rate = _inside(dot(eta, box.x), box.eta_x, 3 * sigma_rate) & _inside(dot(eta, box.y), box.eta_y, 3 * sigma_rate)
    return place & rate & ((dot(e, box.centre) > 0) | (box.radius > 1.5))


@inline
def nearest_sample(box: Box, cloud: Cloud, n: int, e: Vec, eta: Vec) -> int:
    """The sample that looks most like a tracklet in the box, preferring likely ones."""
    scale_e, scale_eta = 1 / (box.e_x.half**2 + box.e_y.half**2), 1 / (box.eta_x.half**2 + box.eta_y.half**2)
    nearest, least = 0, math.inf
    for k in range(n):
        seen_e, seen_eta = state_of(cloud.seen[k])
        distance = scale_e * dot(seen_e - e, seen_e - e) + scale_eta * dot(seen_eta - eta, seen_eta - eta)
        if distance + 0.01 * cloud.rarity[k] < least:
            nearest, least = k, distance + 0.01 * cloud.rarity[k]
    return nearest
