"""The orbit through two heliocentric positions, and how well it explains the two tracklets' rates.

An anchor's fit and the polish both rest on this. They take the two directions as exact, and vary the distances.
"""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.populations import phase_density
from worker.linking.sky.attributable import Attributable, emission_time

_RATE_ALLOWANCE = 1e-3  # of the rate, for what two-body motion leaves out


class Pair(NamedTuple):
    first: Attributable
    second: Attributable


class Transfer(NamedTuple):
    first: State
    second: State
    dt: float


class Misfit(NamedTuple):
    """Normalised residuals, or their derivative."""

    first_rate: Vec
    second_rate: Vec
    anomaly: float


@inline
def _ends(pair: Pair, rho1: float, rho2: float) -> tuple[Vec, Vec, float]:
    """The two positions, and the time between them with light time allowed for."""
    s1, s2 = pair.first.sight, pair.second.sight
    return (
        s1.q + rho1 * s1.e,
        s2.q + rho2 * s2.e,
        emission_time(pair.second.t, rho2) - emission_time(pair.first.t, rho1),
    )


@inline
def _by_f_and_g(r1: Vec, r2: Vec, g: float, dt: float) -> Transfer:
    """The velocities from r2 = f r1 + g v1 and r1 = g_dot r2 - g v2.

    f = 1 - r2 (1 - cos) / p, and g_dot likewise with r1, where p = |r1 x r2|^2 / (mu g^2).
    """
    bend = GM_SUN * g * g / (norm(r1) * norm(r2) + dot(r1, r2))
    f, g_dot = 1 - bend / norm(r1), 1 - bend / norm(r2)
    return Transfer(State(r1, (r2 - f * r1) / g), State(r2, (g_dot * r2 - r1) / g), dt)


@inline
def with_momentum(pair: Pair, rho1: float, rho2: float, c: float) -> Transfer:
    """The transfer with angular momentum c, signed about r1 x r2, whatever time it takes."""
    r1, r2, dt = _ends(pair, rho1, rho2)
    return _by_f_and_g(r1, r2, norm(cross(r1, r2)) / c, dt)


@inline
def _sector_over_triangle(r1: Vec, r2: Vec, dt: float) -> float:
    """Gauss's ratio y, from y^3 - y^2 - h y - h/9 = 0, for arcs well short of half a turn.

    h = m / (5/6 + l + xi(x)), where xi is a series in x = m / y^2 - l. One Newton step from Hansen's value is enough.
    """
    kappa = math.sqrt(2 * (norm(r1) * norm(r2) + dot(r1, r2)))
    m, ell = GM_SUN * dt * dt / kappa**3, (norm(r1) + norm(r2)) / (2 * kappa) - 0.5
    h = m / (5 / 6 + ell)
    y = (6 + 5 * math.sqrt(1 + 44 / 9 * h)) / 11  # Hansen's approximation
    x = min(m / y**2 - ell, 0.7)
    h = m / (5 / 6 + ell + x * x * (2 / 35 + x * (52 / 1575 + x * 1384 / 67375)))
    return y - (y**3 - y * y - h * y - h / 9) / (3 * y * y - 2 * y - h)


@inline
def on_time(pair: Pair, rho1: float, rho2: float) -> Transfer:
    """The short-way transfer that takes the time between the tracklets."""
    r1, r2, dt = _ends(pair, rho1, rho2)
    return _by_f_and_g(r1, r2, dt / _sector_over_triangle(r1, r2, dt), dt)


@inline
def rate_sigma(a: Attributable) -> float:
    return math.sqrt(a.sigma_rate**2 + _RATE_ALLOWANCE**2 * dot(a.sight.eta, a.sight.eta))


@inline
def rate_misfit(a: Attributable, state: State) -> Vec:
    """Predicted minus observed rate, in sigmas: a vector across the line of sight."""
    s, u = a.sight, state.v - a.sight.q_dot
    predicted = (u - dot(u, s.e) * s.e) / dot(state.r - s.q, s.e)
    return (predicted - s.eta) / rate_sigma(a)


@inline
def overlap(u: Misfit, v: Misfit) -> float:
    """Their dot product."""
    return dot(u.first_rate, v.first_rate) + dot(u.second_rate, v.second_rate) + u.anomaly * v.anomaly


@inline
def slope(nudged: Misfit, at: Misfit, step: float) -> Misfit:
    """A finite difference."""
    return Misfit(
        (nudged.first_rate - at.first_rate) / step,
        (nudged.second_rate - at.second_rate) / step,
        (nudged.anomaly - at.anomaly) / step,
    )


@helper
def log_peak_density(pair: Pair, transfer: Transfer) -> float:
    """The log of the prior, the peak rate likelihood and the brightness ratio, per rho1, rho2 and volume of v1."""
    first, second = pair.first, pair.second
    rho1, rho2 = norm(transfer.first.r - first.sight.q), norm(transfer.second.r - second.sight.q)
    h1 = absolute_magnitude(first.v_mag, transfer.first.r, first.sight.q)
    h2 = absolute_magnitude(second.v_mag, transfer.second.r, second.sight.q)
    density = phase_density(transfer.first) * (rho1 * rho2 / (TAU * rate_sigma(first) * rate_sigma(second))) ** 2
    return math.log(density) + log_brightness_ratio(h1 - h2, 1.0)
