"""The prior over orbits: a mixture of populations. All odds, at every step, rest on it.

It is a coarse sketch of the known small bodies, which ranks and weighs. A population is a Gaussian in an orbit's
*shape*: log a, the eccentricity vector, and the orbit's pole less the ecliptic's. The rest of this file looks at that
one Gaussian from the sides that the search needs, so a new population is one entry of `POPULATIONS`.

| Function | The density per |
|---|---|
| `shape_gaussian`, `peak` | unit of shape, for integrals over all orbits |
| `phase_density` | unit of position and velocity |
| `sky_share` | steradian |
| `distant_density` | steradian, unit of rate squared and unit of log distance, far from the Sun |
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.kepler import eccentricity_vector, inverse_axis
from app.astro.vectors import State, Vec, cross, dot, norm, put_state
from worker.linking.maths.rough import rough_exp, rough_log
from worker.linking.sky.attributable import Sight
from worker.linking.sky.ecliptic import POLE


class Population(NamedTuple):
    """Log-normal in a, and Rayleigh in e and in 2 sin(i/2)."""

    share: float
    a: float
    spread_a: float
    scale_e: float
    scale_i: float
    is_distant: bool = False  # it has members beyond `ranging.DISTANT`


def _normalised(*populations: Population) -> tuple[Population, ...]:
    total = math.fsum(p.share for p in populations)
    return tuple(p._replace(share=p.share / total) for p in populations)


POPULATIONS = _normalised(
    Population(0.800, 2.65, 0.14, 0.12, 0.12),  # main belt
    Population(0.100, 2.70, 0.16, 0.15, 0.25),  # its high inclinations
    Population(0.025, 1.92, 0.06, 0.07, 0.28),  # Hungarias
    Population(0.010, 3.96, 0.06, 0.16, 0.13),  # Hildas
    Population(0.018, 5.20, 0.06, 0.07, 0.22),  # Trojans
    Population(0.035, 1.80, 0.35, 0.35, 0.23),  # Mars-crossers and NEOs
    Population(0.010, 43.0, 0.20, 0.12, 0.18, is_distant=True),  # beyond Neptune
    Population(0.002, 5.00, 1.20, 0.50, 0.70, is_distant=True),  # anything else, so that every bound orbit is allowed
)
DISTANT_POPULATIONS = tuple(p for p in POPULATIONS if p.is_distant)

SHAPE_ROWS = 7  # log a, three of the eccentricity vector, three of the pole
LOG_A, ECCENTRICITY, TILT = 0, 1, 4  # where each begins
# Times a^-1.5, this turns `peak`'s unit into that of position and velocity, with the Gaussian's own constant.
# Delaunay's variables keep volume: dL dG dH = (mu a)^1.5 / 2 d(log a) e de sin(i) di.
TO_PHASE_SPACE = 2 / (GM_SUN**1.5 * TAU**3.5)

_STRAY_SHARE = 0.02  # of tracklets, taken to move at any rate: artefacts, and NEOs seen because they are close
_STRAY_RATE = 0.002  # radians a day; the strays' density falls as 1 / (rate^2 + this^2)


@inline
def put_shape(values: Floats, state: State) -> None:
    """`values` is [SHAPE_ROWS]."""
    momentum = cross(state.r, state.v)
    values[LOG_A] = -math.log(inverse_axis(state))
    put_state(values[ECCENTRICITY:], State(eccentricity_vector(state), momentum / norm(momentum) - POLE))


@inline
def shape_gaussian(p: Population, row: int) -> tuple[float, float]:
    """The mean and the sigma of one number of the shape."""
    if row == LOG_A:
        return math.log(p.a), p.spread_a
    return 0.0, p.scale_e if row < TILT else p.scale_i


@inline
def peak(p: Population) -> float:
    """Its share over its five sigmas: the two vectors each lie in a plane."""
    return p.share / (p.spread_a * p.scale_e**2 * p.scale_i**2)


def _coefficients(p: Population) -> list[float]:
    """The mean of log a; minus half the inverse variances of log a, e and the tilt; and the peak."""
    weights = (-0.5 / shape_gaussian(p, row)[1] ** 2 for row in (LOG_A, ECCENTRICITY, TILT))
    return [shape_gaussian(p, LOG_A)[0], *weights, peak(p)]


_GAUSSIANS = np.array([_coefficients(p) for p in POPULATIONS])  # a loop over an array vectorises


@inline
def phase_density(state: State) -> float:
    """The prior per unit volume of position and velocity; zero for an unbound orbit."""
    alpha, c = inverse_axis(state), cross(state.r, state.v)
    positive = max(alpha, 1e-9)
    log_a, e2, i2 = -rough_log(positive), 1 - dot(c, c) * alpha / GM_SUN, 2 - 2 * dot(c, POLE) / norm(c)
    total = 0.0
    for k in range(len(POPULATIONS)):
        exponent = _GAUSSIANS[k, 1] * (log_a - _GAUSSIANS[k, 0]) ** 2 + _GAUSSIANS[k, 2] * e2 + _GAUSSIANS[k, 3] * i2
        total += _GAUSSIANS[k, 4] * rough_exp(exponent)
    return TO_PHASE_SPACE * total * positive * math.sqrt(positive) if alpha > 0 else 0.0


@helper
def sky_share(s: Sight) -> float:
    """The share of all objects per steradian in this direction, as if each moved on a circle.

    Each population is a ring of radius a, Gaussian in heliocentric latitude. A steradian of sky covers rho^2 / (a^2
    cos(phase)) steradians of it.
    """
    total = 0.0
    for p in POPULATIONS:
        along = math.sqrt(max(dot(s.q, s.e) ** 2 - dot(s.q, s.q) + p.a**2, 0.25))  # r cos(phase)
        rho = max(along - dot(s.q, s.e), 0.1)
        latitude = dot(s.q + rho * s.e, POLE) / p.a
        per_steradian = math.exp(-0.5 * (latitude / p.scale_i) ** 2) / (p.scale_i * TAU**1.5)
        total += p.share * per_steradian * rho**2 / (p.a * along)
    return total


@inline
def distant_density(r: Vec, rho: float, miss2: float, rate_variance: float) -> float:
    """At r, rho from the observer, for a rate whose squared miss from a circular orbit's is `miss2`.

    Each distant population is Gaussian in log r, in latitude and in that miss, to whose variance its random speeds add.
    """
    total, speed = 0.0, math.sqrt(GM_SUN / norm(r))
    for p in DISTANT_POPULATIONS:
        spread_r = math.sqrt(p.spread_a**2 + p.scale_e**2)
        variance = rate_variance + (speed * p.scale_i / rho) ** 2
        exponent = (math.log(norm(r) / p.a) / spread_r) ** 2 + (dot(r, POLE) / norm(r) / p.scale_i) ** 2
        total += p.share * math.exp(-0.5 * (exponent + miss2 / variance)) / (TAU**3 * spread_r * p.scale_i * variance)
    return total


@inline
def stray_density(s: Sight) -> float:
    """The share of tracklets that follow no population and look like this, per steradian and unit of rate squared."""
    return _STRAY_SHARE * sky_share(s) / (3 * TAU * (dot(s.eta, s.eta) + _STRAY_RATE**2))
