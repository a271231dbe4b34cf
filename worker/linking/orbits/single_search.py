"""Single detections that lie where a well-determined orbit predicts, each with its odds against chance.

This is the search behind `growth.singles`. A single detection has no rate, so its position and brightness must do:

    odds = P(the object left one) N(miss; C) B / density of that night's single detections around it

with C the covariance of the prediction and the detection together, and B the brightness ratio of a linkage's evidence.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, helper, inline, kernel
from app.astro.constants import ARCSEC, TAU
from app.astro.kepler import advance_bound
from app.astro.nbody import integrate
from app.astro.planets import EARTH, GM
from app.astro.vectors import State, Vec, dot, norm, state_of
from worker.linking.maths.offsets import measurement_covariance, plus_outer4
from worker.linking.orbits.attribution import (
    CANDIDATE,
    WIDENING,
    Known,
    carry_spread,
    nights_in_view,
    search_bounds,
    search_horizon,
)
from worker.linking.orbits.two_body import delay
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.sky.attributable import Attributable, Sight, Tracklets, attributable, offset, offset_change
from worker.linking.sky.gate import frame_toward
from worker.linking.sky.sky_index import TILE, SkyIndex, cap_span, runs, sight_on

_LOG_LEFT_ONE = math.log(0.01)  # that an object in a night's field is among its single detections: a cautious guess
_MAX_SIGMA = 60 * ARCSEC  # of a well-determined prediction; past it, hardly any field is empty enough
_MAX_CHI2 = 14.0  # with 2 degrees of freedom, so one true detection in a thousand is lost
_LIGHT_ANGLE = 3e-4  # radians: the most that an object moves on the sky while its light travels
# Radii within which neighbours are counted: a field, and the halo of artefacts around a bright star.
_FIELD, _HALO = 1800 * ARCSEC, 120 * ARCSEC


@inline
def _squared_chord(index: SkyIndex, place: int, centre: Vec) -> float:
    chord = sight_on(index.tiles[place // TILE], place % TILE).e - centre
    return dot(chord, chord)


@helper
def _density(index: SkyIndex, night: int, centre: Vec) -> float:
    """Per steradian, around a detection at `centre`. It counts towards its field, so that none is taken for empty."""
    in_field, in_halo = 0, -1  # the detection itself is not in its own halo
    for start, stop in runs(cap_span(index, night, centre, _FIELD)):
        for place in range(start, stop):
            in_field += _squared_chord(index, place, centre) < _FIELD**2
            in_halo += _squared_chord(index, place, centre) < _HALO**2
    return max(in_field / _FIELD**2, in_halo / _HALO**2) / math.pi


@inline
def _sigma_on_sky(spread: Floats, seen: Vec) -> float:
    """`spread` has one-sigma changes of the state, one a row, and `seen` runs from the observer to the object."""
    variance = 0.0
    for row in range(6):
        change = state_of(spread[row]).r
        variance += dot(change, change) - dot(change, seen) ** 2 / dot(seen, seen)
    return math.sqrt(abs(variance)) / norm(seen)


@helper
def _log_likelihood(a: Attributable, state: State, spread: Floats, dt: float) -> float:
    """Of the position, per steradian. `state` is at the time of emission, and `spread` dt earlier."""
    sight = Sight(a.sight.e, 1e-30 * frame_toward(a.sight.e).x, a.sight.q, a.sight.q_dot)  # any axes will do
    earth_pull = GM[EARTH] / norm(state.r - sight.q) ** 3 * dt**2  # which the short two-body step leaves out
    c = measurement_covariance(math.sqrt(a.sigma_position**2 + earth_pull**2), 0.0)
    for row in range(6):
        change = state_of(spread[row])
        c = plus_outer4(c, WIDENING, offset_change(sight, state, State(change.r + dt * change.v, change.v)))
    miss, determinant = offset(sight, state), c.aa * c.bb - c.ba**2
    chi2 = (c.bb * miss.along**2 - 2 * c.ba * miss.along * miss.across + c.aa * miss.across**2) / determinant
    return -0.5 * chi2 - math.log(TAU * math.sqrt(determinant)) if chi2 < _MAX_CHI2 else -math.inf


@kernel
def find_singles(table: Floats, tracklets: Tracklets, index: SkyIndex, known: Known) -> NDArray[Any]:
    """Those of the index, which holds single detections alone, that fit the orbit: each with its log odds."""
    nights = np.empty(len(index.nights) + 1, np.int64)
    n = nights_in_view(known, index, search_horizon(known), nights)
    times, states, by_epoch = np.empty(n), np.full((n, 6), np.nan), np.empty((n, 6, 6))
    for k in range(n):
        times[k] = index.nights[nights[k]].t
    if n > 0:
        integrate(table, known.state, known.epoch, times, states, by_epoch)  # nights that it fails to reach stay NaN
    most_found, most_tries = search_bounds(known)
    found, spread, count, tries = np.empty(most_found, CANDIDATE), np.empty((6, 6)), 0, 0
    for k in range(n):
        night, state, earth = nights[k], state_of(states[k]), state_of(index.earth[nights[k]])
        carry_spread(by_epoch[k], known.covariance_root, spread)
        seen = state.r - earth.r
        centre, sigma = seen / norm(seen), _sigma_on_sky(spread, seen)
        if not sigma < _MAX_SIGMA:
            continue
        wandering = norm(state.v - earth.v) * index.nights[night].half_length + index.nights[night].reach
        radius = 6 * sigma + wandering / norm(seen) + _LIGHT_ANGLE
        for start, stop in runs(cap_span(index, night, centre, radius)):
            for place in range(start, stop):
                if _squared_chord(index, place, centre) > radius**2 or count == most_found or tries > most_tries:
                    continue
                a, tries = attributable(tracklets[index.ids[place]]), tries + 1
                dt = a.t - times[k] - delay(advance_bound(state, a.t - times[k]), a.sight)
                then = advance_bound(state, dt)
                log_likelihood = _log_likelihood(a, then, spread, dt)
                if log_likelihood > -math.inf and dot(then.r - a.sight.q, a.sight.e) > 0:
                    h_difference = absolute_magnitude(a.v_mag, then.r, a.sight.q) - known.h_mag
                    log_odds = _LOG_LEFT_ONE + log_likelihood + log_brightness_ratio(h_difference, 3.0)
                    found[count].id = index.ids[place]
                    found[count].score = log_odds - math.log(_density(index, night, a.sight.e))
                    count += 1
    return found[:count]
