"""A source: the orbits that an anchor, or a lone tracklet, allows.

They all pass through one line of sight. Four numbers pick one, and each is about a unit Gaussian: x and y set the
distance and its rate, and `along` and `across` are what the errors leave free of the velocity on the sky. A grid of
*weights* in x and y says how the true prior departs from that Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN, LIGHT_SPEED, TAU
from app.astro.kepler import inverse_axis
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.ladder.bands import rows_of
from worker.linking.ladder.family import Family, h_at
from worker.linking.ladder.years.lanes import EPOCH, Single, single
from worker.linking.orbits.transfer import Transfer, on_time, rate_misfit, rate_sigma
from worker.linking.prior.magnitudes import absolute_magnitude
from worker.linking.prior.populations import phase_density
from worker.linking.prior.ranging import DISTANCES, SPEEDS, STEPS, speeds_at
from worker.linking.sky.attributable import Attributable, state_at

_GRID, _REACH = 16, 4.0  # points on each axis, and the sigmas that they reach to
_CELL = 2 * _REACH / (_GRID - 1)
WEIGHTS_SIZE = _GRID**2
_LEAST_WEIGHT = 1e-12  # so that its log is finite
_LEAST_ALPHA = 0.05  # one over a, in au; keeps the mean motion of an unbound centre finite
_LONE_WIDENING = 1.5  # of a lone tracklet's variances, as its prior has long tails
_ORIGIN = Vec(0.0, 0.0, 0.0)

Axes = tuple[Vec, Vec, Vec]


class Quadratic(NamedTuple):
    """The coefficients of a vector in x and y."""

    one: Vec
    x: Vec
    y: Vec
    xx: Vec
    xy: Vec
    yy: Vec


class Source(NamedTuple):
    """In single precision, on the axes of its central orbit: x toward the object, and z along the pole."""

    axes: Axes
    t: Single  # after EPOCH
    e: Vec
    q: Vec
    rho: Vec  # the distance at the centre, and its slopes in x and y
    velocity: Quadratic
    along: Vec  # one sigma of the velocity
    across: Vec
    n: Single  # the central mean motion
    v_mag: Single


class _Ranges(NamedTuple):
    """Each at the centre, and its slopes in x and y."""

    rho: Vec
    rho_dot: Vec


@inline
def on(axes: Axes, u: Vec) -> Vec:
    return Vec(dot(u, axes[0]), dot(u, axes[1]), dot(u, axes[2]))


@inline
def _at(linear: Vec, x: Single, y: Single) -> Single:
    return linear.x + x * linear.y + y * linear.z


@inline
def orbit_at(source: Source, x: Single, y: Single, along: Single, across: Single) -> tuple[Single, State]:
    """The distance, and the state on the source's axes."""
    rho, c = _at(source.rho, x, y), source.velocity
    v = c.one + x * (c.x + x * c.xx + y * c.xy) + y * (c.y + y * c.yy) + along * source.along + across * source.across
    return rho, State(source.q + rho * source.e, v)


@inline
def in_icrf(source: Source, x: Single, y: Single, along: Single, across: Single) -> tuple[float, State]:
    """The time when the light left, and the state then."""
    (rho, (r, v)), (f, g, w) = orbit_at(source, x, y, along, across), source.axes
    state = State(1.0 * (r.x * f + r.y * g + r.z * w), 1.0 * (v.x * f + v.y * g + v.z * w))
    return EPOCH + source.t - rho / LIGHT_SPEED, state


@helper
def _source(a: Attributable, rho: Vec, v: Quadratic, sigma_speed: float, v_mag: float) -> Source:
    e, r = a.sight.e, a.sight.q + rho.x * a.sight.e
    f, w = r / norm(r), cross(r, v.one) / norm(cross(r, v.one))
    g = cross(w, f)
    axes, across = (f, g, w), (sigma_speed / norm(cross(e, g))) * cross(e, g)
    return Source(
        (single(f), single(g), single(w)),
        np.float32(a.t - EPOCH),
        single(on(axes, e)),
        single(on(axes, a.sight.q)),
        single(rho),
        Quadratic(
            single(on(axes, v.one)),
            single(on(axes, v.x)),
            single(on(axes, v.y)),
            single(on(axes, v.xx)),
            single(on(axes, v.xy)),
            single(on(axes, v.yy)),
        ),
        single(on(axes, cross(across, e))),
        single(on(axes, across)),
        np.float32(math.sqrt(GM_SUN * max(inverse_axis(State(r, v.one)), _LEAST_ALPHA) ** 3)),
        np.float32(v_mag),
    )


@inline
def _point(k: int) -> tuple[float, float]:
    return (k // _GRID) * _CELL - _REACH, (k % _GRID) * _CELL - _REACH


@helper
def _over_gaussian(weights: Floats) -> None:
    """From a density of any scale to the log of the normalised one over the unit Gaussian."""
    total = 1e-300
    for k in range(WEIGHTS_SIZE):
        total += weights[k] * _CELL**2
    for k in range(WEIGHTS_SIZE):
        x, y = _point(k)
        weights[k] = math.log(TAU * max(weights[k] / total, _LEAST_WEIGHT)) + (x * x + y * y) / 2


@inline
def log_weight(weights: Floats, x: float, y: float) -> float:
    """Between the grid's points, and as at its edge beyond them."""
    u, v = min(max((x + _REACH) / _CELL, 0.0), _GRID - 1.001), min(max((y + _REACH) / _CELL, 0.0), _GRID - 1.001)
    k, u, v = int(u) * _GRID + int(v), u - int(u), v - int(v)
    near, far = (1 - v) * weights[k] + v * weights[k + 1], (1 - v) * weights[k + _GRID] + v * weights[k + _GRID + 1]
    return (1 - u) * near + u * far


@inline
def _transfer(family: Family, ranges: _Ranges, x: float, y: float) -> tuple[Transfer, float, float]:
    """With the two distances."""
    rho1 = _at(ranges.rho, x, y)
    rho2 = rho1 + _at(ranges.rho_dot, x, y) * (family.pair.second.t - family.pair.first.t)
    return on_time(family.pair, rho1, rho2), rho1, rho2


@helper
def _velocity(family: Family, ranges: _Ranges, x: float, y: float) -> Vec:
    return _transfer(family, ranges, x, y)[0].first.v


@helper
def _weigh_anchor(family: Family, ranges: _Ranges, weights: Floats) -> None:
    """The prior, times the volume of a cell and the likelihood of the four rates."""
    for k in range(WEIGHTS_SIZE):
        x, y = _point(k)
        transfer, rho1, rho2 = _transfer(family, ranges, x, y)
        one, other = rate_misfit(family.pair.first, transfer.first), rate_misfit(family.pair.second, transfer.second)
        weight = (
            phase_density(transfer.first) * (rho1 * rho2) ** 2 / (1 + (dot(one, one) + dot(other, other)) / 16) ** 10
        )
        weights[k] = weight if min(rho1, rho2) > 0 and weight > 0 else 0.0
    _over_gaussian(weights)


@helper
def anchor_source(family: Family, sharpness: float, weights: Floats) -> Source:
    """Fills in its weights. Its errors are `sharpness` times the published ones.

    x and y are the family's z, but that the distance is linear in them. The velocity is by central differences.
    """
    fit, first, rho = family.fit, family.pair.first, math.exp(family.fit.best.log_rho)
    ranges = _Ranges(
        rho * Vec(1.0, fit.along_rho_dot.log_rho, fit.along_rho.log_rho),
        Vec(fit.best.rho_dot, fit.along_rho_dot.rho_dot, 0.0),
    )
    v = _velocity(family, ranges, 0.0, 0.0)
    right, left = _velocity(family, ranges, 1.0, 0.0) - v, _velocity(family, ranges, -1.0, 0.0) - v
    up, down = _velocity(family, ranges, 0.0, 1.0) - v, _velocity(family, ranges, 0.0, -1.0) - v
    diagonal = _velocity(family, ranges, 1.0, 1.0) + _velocity(family, ranges, -1.0, -1.0) - 2.0 * v
    xx, yy = (right + left) / 2, (up + down) / 2
    velocity = Quadratic(v, (right - left) / 2, (up - down) / 2, xx, diagonal / 2 - xx - yy, yy)
    _weigh_anchor(family, ranges, weights)
    v_mag = h_at(family, _ORIGIN) - absolute_magnitude(0.0, first.sight.q + rho * first.sight.e, first.sight.q)
    return _source(first, ranges.rho, velocity, sharpness * family.sigma_speed, v_mag)


@inline
def as_z(family: Family, x: float, y: float) -> Vec:
    """The same orbit of an anchor, in its family's coordinates."""
    farther = x * family.fit.along_rho_dot.log_rho + y * family.fit.along_rho.log_rho
    return Vec(x, y + (math.log(max(1 + farther, 0.1)) - farther) / family.fit.along_rho.log_rho, 0.0)


@helper
def _moments(a: Attributable, grid: Floats, band: int) -> _Ranges:
    """The Gaussian that has the mean and the covariance of a band of the ranging grid, widened."""
    total, means, squares = 0.0, _ORIGIN, _ORIGIN
    for row in rows_of(band):
        lowest, step = speeds_at(a.sight, row)
        for k in range(SPEEDS):
            weight, rho, rho_dot = grid[row, k], DISTANCES[row], lowest + k * step
            total, means = total + weight, means + weight * Vec(rho, rho_dot, 0.0)
            squares = squares + weight * Vec(rho**2 + STEPS[row] ** 2 / 12, rho * rho_dot, rho_dot**2 + step**2 / 12)
    rho, rho_dot, _ = means / total
    of_rho, of_both, of_rate = _LONE_WIDENING * (squares / total - Vec(rho**2, rho * rho_dot, rho_dot**2))
    slope = of_both / math.sqrt(of_rate)
    return _Ranges(Vec(rho, slope, math.sqrt(of_rho - slope**2)), Vec(rho_dot, math.sqrt(of_rate), 0.0))


@helper
def lone_source(a: Attributable, grid: Floats, band: int, sharpness: float, weights: Floats) -> Source:
    """Of one band of the tracklet's ranging grid. Its velocity is linear in the distance and its rate."""
    s, (rho, rho_dot) = a.sight, _moments(a, grid, band)
    by_x, by_y = rho_dot.y * s.e + rho.y * s.eta, rho.z * s.eta
    for k in range(WEIGHTS_SIZE):
        x, y = _point(k)
        distance = _at(rho, x, y)
        weights[k] = phase_density(state_at(s, distance, _at(rho_dot, x, y))) * max(distance, 0.0) ** 4
    _over_gaussian(weights)
    velocity = Quadratic(state_at(s, rho.x, rho_dot.x).v, by_x, by_y, _ORIGIN, _ORIGIN, _ORIGIN)
    return _source(a, rho, velocity, rho.x * sharpness * rate_sigma(a), a.v_mag)
