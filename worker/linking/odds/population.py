"""A smooth prior over orbits, and what it says of a single tracklet. All odds, at every step, rest on it.

The mixture is a coarse sketch of the known small bodies. It ranks and weighs; its last component allows every bound
orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN, OBLIQUITY, TAU
from app.astro.kepler import inverse_axis
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.sky.attributable import Sight, state_at

POLE = Vec(0.0, -math.sin(OBLIQUITY), math.cos(OBLIQUITY))  # of the ecliptic


class Family(NamedTuple):
    """Log-normal in a, and Rayleigh in e and in 2 sin(i/2)."""

    share: float
    a: float
    spread_a: float
    scale_e: float
    scale_i: float


FAMILIES = (
    Family(0.800, 2.65, 0.14, 0.12, 0.12),  # main belt
    Family(0.100, 2.70, 0.16, 0.15, 0.25),  # its high inclinations
    Family(0.025, 1.92, 0.06, 0.07, 0.28),  # Hungarias
    Family(0.010, 3.96, 0.06, 0.16, 0.13),  # Hildas
    Family(0.018, 5.20, 0.06, 0.07, 0.22),  # Trojans
    Family(0.035, 1.80, 0.35, 0.35, 0.23),  # Mars-crossers and NEOs
    Family(0.010, 43.0, 0.20, 0.12, 0.18),  # beyond Neptune
    Family(0.002, 5.00, 1.20, 0.50, 0.70),  # anything else
)
# By family: log a; minus half the inverse variances of log a, e and 2 sin(i/2); and the density's peak.
_GAUSSIANS = np.array(
    [
        [math.log(a), -0.5 / spread_a**2, -0.5 / e**2, -0.5 / i**2, share / (spread_a * e**2 * i**2)]
        for share, a, spread_a, e, i in FAMILIES
    ]
)

# Ranging: a grid of distances, by radial velocities across the bound interval.
DISTANCES = np.geomspace(0.02, 120.0, 64)
_LOG_STEP = math.log(DISTANCES[1] / DISTANCES[0])
N_SPEEDS = 15  # odd, so that one lies in the middle of the interval

_STRAY_SHARE = 0.02  # of tracklets, taken to move at any rate: artefacts, and NEOs seen because they are close
_STRAY_RATE = 0.002  # radians a day; the strays' density falls as 1 / (rate^2 + this^2)
_H_SIGMA = 0.35  # of one tracklet's H: light curve, colour and photometry
_H_CHANCE = 0.45  # per magnitude, the density of unrelated tracklets near a survey's limit


@inline
def _rough_exp(x: float) -> float:
    """exp(x) for x < 0, as the 32nd power of a cubic: within 0.1% down to -5. Unlike exp, it vectorises."""
    y = max(x / 32, -1.0)
    return (1 + y * (1 + y * (1 / 2 + y / 6))) ** 32


@inline
def _rough_log(x: float) -> float:
    """log(x) by the series of atanh in the fourth root: within 0.005 from 0.02 to 50."""
    root = math.sqrt(math.sqrt(x))
    u = (root - 1) / (root + 1)
    return 8 * u * (1 + u * u * (1 / 3 + u * u / 5))


@inline
def phase_density(state: State) -> float:
    """The prior per unit volume of position and velocity; zero for an unbound orbit."""
    alpha, c = inverse_axis(state), cross(state.r, state.v)
    positive = max(alpha, 1e-9)
    log_a, e2, i2 = -_rough_log(positive), 1 - dot(c, c) * alpha / GM_SUN, 2 - 2 * dot(c, POLE) / norm(c)
    total = 0.0
    for k in range(len(FAMILIES)):
        exponent = _GAUSSIANS[k, 1] * (log_a - _GAUSSIANS[k, 0]) ** 2 + _GAUSSIANS[k, 2] * e2 + _GAUSSIANS[k, 3] * i2
        total += _GAUSSIANS[k, 4] * _rough_exp(exponent)
    # Delaunay's variables keep volume: dL dG dH = (mu a)^1.5 / 2 d(log a) e de sin(i) di.
    return 2 * total * positive * math.sqrt(positive) / (GM_SUN**1.5 * TAU**3.5) if alpha > 0 else 0.0


@helper
def sky_share(s: Sight) -> float:
    """The share of all objects per steradian in this direction, as if each moved on a circle.

    Each family is a ring of radius a, Gaussian in heliocentric latitude. A steradian of sky covers rho^2 / (a^2
    cos(phase)) steradians of it.
    """
    total = 0.0
    for f in FAMILIES:
        along = math.sqrt(max(dot(s.q, s.e) ** 2 - dot(s.q, s.q) + f.a**2, 0.25))  # r cos(phase)
        rho = max(along - dot(s.q, s.e), 0.1)
        latitude = dot(s.q + rho * s.e, POLE) / f.a
        per_steradian = math.exp(-0.5 * (latitude / f.scale_i) ** 2) / (f.scale_i * TAU**1.5)
        total += f.share * per_steradian * rho**2 / (f.a * along)
    return total


@inline
def bound_speeds(s: Sight, rho: float) -> tuple[float, float]:
    """The lowest of N_SPEEDS radial velocities that span the bound orbits here, and their step (0 if none)."""
    slowest = state_at(s, rho, -dot(s.q_dot, s.e))
    step = 2 * math.sqrt(max(inverse_axis(slowest) * GM_SUN, 0.0)) / N_SPEEDS
    return -dot(s.q_dot, s.e) - 0.5 * (N_SPEEDS - 1) * step, step


@inline
def ranging_weight(s: Sight, rho: float, rho_dot: float, speed_step: float) -> float:
    """A grid cell's part in the density of attributables: d3r d3v = rho^4 d(rho) d(rho_dot) d2e d2eta."""
    return phase_density(state_at(s, rho, rho_dot)) * rho**5 * _LOG_STEP * speed_step


@helper
def attributable_density(s: Sight) -> float:
    """The share of all objects that look exactly like this, per unit of sky area and of rate squared.

    The grid is coarse. The odds use `_ranging.density`, which has a finer one and allows for the rate's error.
    """
    total = _STRAY_SHARE * sky_share(s) / (3 * TAU * (dot(s.eta, s.eta) + _STRAY_RATE**2))
    for rho in DISTANCES:
        lowest, step = bound_speeds(s, rho)
        for k in range(N_SPEEDS if step > 0 else 0):
            total += ranging_weight(s, rho, lowest + k * step, step)
    return total


@helper
def absolute_magnitude(v_mag: float, r: Vec, q: Vec) -> float:
    """H of an object at r, seen from q. NaN where v_mag is."""
    phase = math.atan2(norm(cross(r, r - q)), dot(r, r - q))
    return v_mag - apparent_minus_absolute(norm(r), norm(r - q), phase)


@inline
def log_brightness_ratio(h_difference: float, n_others: float) -> float:
    """How much likelier one object than two makes a tracklet's H, against the mean of n_others. Zero where unknown.

    It is the log of Student's t with 4 degrees of freedom, whose peak is 0.375 / sigma, over _H_CHANCE.
    """
    if math.isnan(h_difference):
        return 0.0
    sigma = _H_SIGMA * math.sqrt(1 + 1 / n_others)
    return math.log(0.375 / (sigma * _H_CHANCE)) - 2.5 * math.log1p((h_difference / sigma) ** 2 / 4)


@inline
def log_misfit(chi2: float, dof: float) -> float:
    """-chi^2 / 2, softened to Student's t because real errors have tails.

    It is the exponent of a t distribution in `dof` dimensions. A larger nu would be harder on outliers, true or false.
    """
    nu = 12.0 + dof
    return -0.5 * (nu + dof) * math.log1p(chi2 / nu)
