"""The sieve: which tracklets lie near which known orbits.

Orbits are integrated to a few knots in time, and interpolated to each night. They go through the nights in batches, so
that a night's part of the sky index is read from memory once for many orbits.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, Ints, helper, inline, kernel
from app.astro.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from app.astro.nbody import integrate
from app.astro.planets import EARTH, GM, hermite_slope_weights, hermite_weights
from app.astro.vectors import State, Vec, cross, dot, norm, put_state, state_of
from worker.linking.known.errors import error_at
from worker.linking.sky.sky_index import TILE, SkyIndex, cap_span, lateness_on, runs, sight_on

# A tracklet near an orbit, with the orbit's state at the middle `t` of that night.
NEARBY = np.dtype([("orbit", np.int64), ("tracklet", np.int64), ("t", np.float64), ("state", np.float64, 6)])

_VAGUEST = 0.006  # radians, 20'; a prediction with a larger sigma singles out no tracklet
_SIGMAS = 75.0  # three sigmas of the widest scale that `evidence` allows an orbit's error
_WIDEST = 0.02  # radians; that much of a cone is searched for the orbit's error, however large
_TRACKLET_ERROR = 10 * ARCSEC  # several sigmas of the poorest stations
_SUN_PULL = 2 * GM_SUN  # au a day squared: a bound on how the Sun bends the line from the Earth to the object


class Knots(NamedTuple):
    times: Floats  # ascending; each is the middle of a night
    before: Ints  # by night: the last knot that is not after it


def knots_of(times: Floats, longest_gap: float) -> Knots:
    """As few as leave each of these ascending times at a knot, or between two that are `longest_gap` apart at most."""
    chosen = [0]
    while chosen[-1] < len(times) - 1:
        furthest = int(np.searchsorted(times, times[chosen[-1]] + longest_gap, side="right")) - 1
        chosen.append(max(furthest, chosen[-1] + 1))
    return Knots(times[chosen], np.searchsorted(chosen, np.arange(len(times)), side="right") - 1)


@inline
def _blend(first: State, second: State, h: float, weights: tuple[float, float, float, float]) -> Vec:
    return weights[0] * first.r + (h * weights[1]) * first.v + weights[2] * second.r + (h * weights[3]) * second.v


@inline
def interpolated(first: State, second: State, h: float, s: float) -> State:
    """At the fraction s of the h days between two states, by the cubic that has both their positions and velocities."""
    return State(_blend(first, second, h, hermite_weights(s)), _blend(first, second, h, hermite_slope_weights(s)) / h)


@inline
def _cone_radius(orbit: Any, night: Any, rho: float) -> float:
    """Around the geocentric place, at each tracklet's own time. NaN where the orbit says too little."""
    sigma = orbit.a * error_at(orbit, night.t).longitude / rho
    bending = 0.5 * (_SUN_PULL + GM[EARTH] / rho**2) * night.half_length**2
    radius = min(_SIGMAS * sigma, _WIDEST) + _TRACKLET_ERROR + (night.reach + bending) / rho
    return radius if sigma < _VAGUEST else math.nan


@helper
def _add_nearby(index: SkyIndex, night: int, orbit: Any, state: State, found: NDArray[Any], count: int) -> int:
    """Write the tracklets in the orbit's cone after the first `count` of `found`, and return the new count."""
    earth = state_of(index.earth[night])
    rho = norm(state.r - earth.r)
    seen, motion = state.r - (rho / LIGHT_SPEED) * state.v - earth.r, state.v - earth.v
    radius = _cone_radius(orbit, index.nights[night], rho)
    if not radius > 0:
        return count
    wandering = norm(motion) * index.nights[night].half_length / rho
    for start, stop in runs(cap_span(index, night, seen / rho, 1.1 * (radius + wandering))):
        for place in range(start, stop):
            tile, lane = index.tiles[place // TILE], place % TILE
            e, then = sight_on(tile, lane).e, seen + lateness_on(tile, lane) * motion
            aside = cross(e, then)
            if dot(aside, aside) < radius**2 * dot(then, then) and dot(e, then) > 0:
                if count < len(found):
                    found[count].tracklet, found[count].t = index.ids[place], index.nights[night].t
                    put_state(found[count].state, state)
                count += 1
    return count


@kernel
def sweep(table: Floats, index: SkyIndex, knots: Knots, orbits: NDArray[Any], found: NDArray[Any]) -> int:
    """Fill `found`, of NEARBY, for a batch of KNOWN_ORBIT. Returns how many there are, which may be more than fit."""
    states = np.full((len(orbits), len(knots.times), 6), np.nan)  # stays so past a collision with a planet
    start, no_partials = np.empty(6), np.empty((0, 6, 6))
    for k in range(len(orbits)):
        o = orbits[k]
        put_state(start, State(Vec(o.x, o.y, o.z), Vec(o.vx, o.vy, o.vz)))
        integrate(table, start, o.epoch, knots.times, states[k], no_partials)
    count = 0
    for night in range(len(index.nights)):
        before, t = knots.before[night], index.nights[night].t
        after = before + 1 if t > knots.times[before] else before
        h = knots.times[after] - knots.times[before] if after > before else 1.0
        for k in range(len(orbits)):
            first, second = state_of(states[k, before]), state_of(states[k, after])
            state, earlier = interpolated(first, second, h, (t - knots.times[before]) / h), count
            count = _add_nearby(index, night, orbits[k], state, found, count)
            for row in range(earlier, min(count, len(found))):
                found[row].orbit = k
    return count
