"""The gate: the tracklets of one night that lie inside a Gaussian forecast of position and rate.

Finding anchors, rung 3 and attribution all pass each night through it. Coordinates are components along two axes at the
forecast's centre, as seen from the geocentre at mid-night. A tracklet is carried there by its own rate, less the
parallax of its observer's motion.

What that leaves out has a known bound, and enters as noise whose sigma is a share of the bound. A larger share lets
more strangers through to the dearer tests; a smaller one could lose a true tracklet.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints, helper, inline
from app.astro.constants import GM_SUN
from app.astro.vectors import State, Vec, cross, dot, norm, state_of
from worker.linking.maths.offsets import Offset, Symmetric4
from worker.linking.sky.ecliptic import POLE
from worker.linking.sky.sky_index import LATENESS, TILE, SkyIndex, cap_span, lateness_on, runs, sight_on, sigma_rate_on

_LEAST_SIGMA = 3e-6  # radians; a tracklet's own error of position, and single precision's
_EARTH_SPIN = 6.3  # radians a day: one turn in a sidereal day
_BOUND_SHARE = 0.4  # puts a bound at 2.5 sigmas, well inside every gate
_WIDEST_SINE = 0.8  # of a cap's radius; a wider gate reads the whole night


class Frame(NamedTuple):
    centre: Vec
    x: Vec  # east along the ecliptic
    y: Vec


class Forecast(NamedTuple):
    frame: Frame
    state: State  # the mean one, heliocentric
    mean: Offset  # x, y and their rates
    covariance: Symmetric4
    nearness: float  # the mean of one over the distance
    sigma_nearness: float


class Spread(NamedTuple):
    """A covariance in x and y."""

    xx: float
    xy: float
    yy: float


class Gate(NamedTuple):
    forecast: Forecast
    max_chi2: float
    earth_velocity: Vec
    position: Spread
    gain: Offset  # the rate's regression on position: x by x, x by y, y by x, y by y
    rate: Spread  # what that leaves
    acceleration: float  # a bound on how fast the rate changes


@inline
def frame_toward(direction: Vec) -> Frame:
    centre = direction / norm(direction)
    east = cross(POLE, centre) + Vec(1e-12, 0.0, 0.0)
    return Frame(centre, east / norm(east), cross(centre, east / norm(east)))


@inline
def _widened(s: Spread, variance: float) -> Spread:
    return Spread(s.xx + variance, s.xy, s.yy + variance)


@inline
def _chi2(s: Spread, x: float, y: float) -> float:
    """(x, y) s^-1 (x, y)'."""
    return (s.yy * x * x - 2 * s.xy * x * y + s.xx * y * y) / (s.xx * s.yy - s.xy**2)


@inline
def gate_of(forecast: Forecast, index: SkyIndex, night: int, max_chi2: float) -> Gate:
    """The forecast's chi-square, split into that of the position and that of the rate given the position.

    With the covariance in blocks [[P, B'], [B, R]], the gain is B P^-1, and it leaves R - B P^-1 B' of the rate's.
    """
    c, earth, reach = forecast.covariance, state_of(index.earth[night]), index.nights[night].reach
    # The observer's parallax in position is at most reach / distance.
    p = _widened(Spread(c.aa, c.ba, c.bb), _LEAST_SIGMA**2 + (_BOUND_SHARE * reach * forecast.nearness) ** 2)
    determinant = p.xx * p.yy - p.xy**2
    xx, xy = (c.ca * p.yy - c.cb * p.xy) / determinant, (c.cb * p.xx - c.ca * p.xy) / determinant
    yx, yy = (c.da * p.yy - c.db * p.xy) / determinant, (c.db * p.xx - c.da * p.xy) / determinant
    left = Spread(c.cc - xx * c.ca - xy * c.cb, c.dc - xx * c.da - xy * c.db, c.dd - yx * c.da - yy * c.db)
    rate = math.sqrt(forecast.mean.rate_along**2 + forecast.mean.rate_across**2 + c.cc + c.dd)
    pull = GM_SUN / dot(forecast.state.r, forecast.state.r)
    acceleration = forecast.nearness * (2 * rate * norm(forecast.state.v - earth.v) + pull)
    # The parallax in rate is taken out at the mean distance, so only the distance's doubt is left. An observer beyond
    # 1e-4 au is a spacecraft, and does not turn with the Earth.
    parallax = _EARTH_SPIN * min(reach, 1e-4) * forecast.sigma_nearness
    return Gate(forecast, max_chi2, earth.v, p, Offset(xx, xy, yx, yy), _widened(left, parallax**2), acceleration)


@inline
def miss_of(gate: Gate, index: SkyIndex, place: int) -> Offset:
    """A tracklet of the index less the forecast's mean."""
    tile, lane, f = index.tiles[place // TILE], place % TILE, gate.forecast
    s = sight_on(tile, lane)
    eta = s.eta + f.nearness * (s.q_dot - gate.earth_velocity)
    e = s.e - lateness_on(tile, lane) * eta
    return Offset(
        dot(e, f.frame.x) - f.mean.along,
        dot(e, f.frame.y) - f.mean.across,
        dot(eta, f.frame.x) - f.mean.rate_along,
        dot(eta, f.frame.y) - f.mean.rate_across,
    )


@inline
def _holds(gate: Gate, index: SkyIndex, place: int) -> bool:
    """The full test of one tracklet. Its own rate's error adds noise, also to the position that it is carried to."""
    tile, lane, g = index.tiles[place // TILE], place % TILE, gate.gain
    x, y, rate_x, rate_y = miss_of(gate, index, place)
    lateness = lateness_on(tile, lane)
    rate_noise = sigma_rate_on(tile, lane) ** 2 + (_BOUND_SHARE * gate.acceleration * lateness) ** 2
    position_noise = rate_noise * lateness**2
    position = _widened(gate.position, position_noise)
    rate = _widened(gate.rate, rate_noise + (g[0] ** 2 + g[1] ** 2 + g[2] ** 2 + g[3] ** 2) * position_noise)
    left_x, left_y = rate_x - g[0] * x - g[1] * y, rate_y - g[2] * x - g[3] * y
    return _chi2(position, x, y) + _chi2(rate, left_x, left_y) < gate.max_chi2


@inline
def _single(u: Vec, w: float, z: float) -> tuple[Any, ...]:
    """The five coefficients of a `_form`."""
    return np.float32(u.x), np.float32(u.y), np.float32(u.z), np.float32(w), np.float32(z)


@inline
def _form(f: tuple[Any, ...], tile: NDArray[np.float32], lane: int) -> Any:
    """f . (e, lateness, 1), in single precision."""
    x, y, z = tile[np.uint64(lane)], tile[np.uint64(lane + TILE)], tile[np.uint64(lane + 2 * TILE)]
    return f[0] * x + f[1] * y + f[2] * z + f[3] * tile[np.uint64(lane + LATENESS)] + f[4]


@helper
def sift(gate: Gate, index: SkyIndex, night: int, places: Ints) -> int:
    """Fill `places` with those of the night's tracklets that pass the gate, and return their number, which may be more.

    A first test takes a whole tile at once. It asks only that the position be in an ellipse that moves at the mean
    rate, which is u^2 + v^2 < 1 for two linear forms u and v, and on this side of the sky.
    """
    f, c, half = gate.forecast, gate.forecast.covariance, index.nights[night].half_length
    parallax = _EARTH_SPIN * 1e-5 * f.nearness
    p = _widened(gate.position, half**2 * (c.cc + c.dd + parallax**2 + (0.2 * gate.acceleration * half) ** 2))
    rate = math.sqrt(f.mean.rate_along**2 + f.mean.rate_across**2)
    sine = math.sqrt(gate.max_chi2 * (p.xx + p.yy)) + abs(f.mean.along) + abs(f.mean.across) + rate * half
    radius = sine * (1 + 0.4 * sine**2) if sine < _WIDEST_SINE else math.pi  # no less than the arcsine
    slant = p.xy / p.xx
    by_u, by_v = 1 / math.sqrt(gate.max_chi2 * p.xx), 1 / math.sqrt(gate.max_chi2 * (p.yy - slant * p.xy))
    u = _single(by_u * f.frame.x, -by_u * f.mean.rate_along, -by_u * f.mean.along)
    v = _single(
        by_v * (f.frame.y - slant * f.frame.x),
        -by_v * (f.mean.rate_across - slant * f.mean.rate_along),
        -by_v * (f.mean.across - slant * f.mean.along),
    )
    depth = _single(f.frame.centre, 0.0, 0.0 if sine < _WIDEST_SINE else 2.0)  # with 2, both sides pass
    count = 0
    for start, stop in runs(cap_span(index, night, f.frame.centre, radius)):
        stop_tile = (stop + TILE - 1) // TILE if stop > start else 0
        for number in range(start // TILE, stop_tile):
            tile, passed = index.tiles[number], 0  # one bit for each lane
            for lane in range(TILE):
                is_inside = _form(u, tile, lane) ** 2 + _form(v, tile, lane) ** 2 < np.float32(1.0)
                passed |= (is_inside & (_form(depth, tile, lane) > np.float32(0.0))) << lane
            for place in range(max(start, number * TILE), min(stop, (number + 1) * TILE) if passed else 0):
                if (passed >> (place % TILE)) & 1 and _holds(gate, index, place):
                    places[min(count, len(places) - 1)] = place
                    count += 1
    return count
