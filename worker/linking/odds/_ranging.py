"""Ranging: the prior weight of each distance and radial velocity that one tracklet's object could have.

Near the Sun the weights are the prior on a grid, at the measured rate. Far from it the rate's error is wider than the
whole range of bound orbits, so the rate is taken as linear in the inverse distance with Gaussian scatter about circular
motion (Bernstein and Khushalani 2000, AJ 120, 3323), and the error is added to that scatter.

The search for anchors starts from these weights. Their sum, `density`, is the Z of every likelihood ratio.
"""

import math

import numpy as np

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.kepler import inverse_axis
from app.astro.vectors import cross, dot, norm
from worker.linking.odds.population import _STRAY_RATE, _STRAY_SHARE, FAMILIES, POLE, phase_density, sky_share
from worker.linking.sky.attributable import Attributable, Sight, state_at

DISTANT = 9.0  # au; from here a typical rate's error, 10" a day, is a tenth of the orbital speed
NEAR = 0.6  # au; within it an object is a close approacher, and the grid is geometric
# A step changes the eccentricity by about 0.1 between NEAR and DISTANT, which resolves the narrowest family.
DISTANCES = np.concatenate(
    [
        np.geomspace(0.003, NEAR, 24, endpoint=False),
        np.linspace(NEAR, 1.3, 9, endpoint=False),
        np.linspace(1.3, DISTANT, 52, endpoint=False),
        np.geomspace(DISTANT, 300, 42),
    ]
)
STEPS = np.gradient(DISTANCES)
SPEEDS = 16  # radial velocities at each distance
_FIRST_DISTANT = int(np.searchsorted(DISTANCES, DISTANT))
DISTANT_FAMILIES = FAMILIES[-2:]
_FASTEST_DISTANT = 0.004  # radians a day: the Earth's speed and the escape speed together, seen from DISTANT


@inline
def speeds_at(s: Sight, row: int) -> tuple[float, float]:
    """The lowest radial velocity of a row, and the step to the next; 0 where no orbit is bound.

    They span the bound orbits, or in a distant row those with an eccentricity up to a half.
    """
    rho, still = DISTANCES[row], -dot(s.q_dot, s.e)
    if row >= _FIRST_DISTANT:
        widest = 0.5 * math.sqrt(GM_SUN / rho)
    else:
        widest = math.sqrt(max(inverse_axis(state_at(s, rho, still)) * GM_SUN, 0.0))
    step = 2 * widest / SPEEDS
    return still - widest + step / 2, step


@inline
def _cell_weight(s: Sight, row: int, rho_dot: float, speed_step: float) -> float:
    """d3r d3v = rho^4 d(rho) d(rho_dot) d2e d2eta."""
    return phase_density(state_at(s, DISTANCES[row], rho_dot)) * DISTANCES[row] ** 4 * STEPS[row] * speed_step


@helper
def _distant_weight(a: Attributable, row: int) -> float:
    """Of a whole row: each distant family is Gaussian in log r, in latitude, and in the rate about a circular orbit's.

    The rate's variance is that of its error, of the family's random speeds, and of the row's own depth.
    """
    s, rho = a.sight, DISTANCES[row]
    if norm(s.eta) > _FASTEST_DISTANT + 4 * a.sigma_rate:
        return 0.0
    r = s.q + rho * s.e
    speed, east = math.sqrt(GM_SUN / norm(r)), cross(POLE, r)
    relative = (speed / norm(east)) * east - s.q_dot
    circular = (relative - dot(relative, s.e) * s.e) / rho
    miss2 = dot(s.eta - circular, s.eta - circular)
    blur2 = dot(circular, circular) * (STEPS[row] / rho) ** 2 / 8
    total = 0.0
    for f in DISTANT_FAMILIES:
        spread_r = math.sqrt(f.spread_a**2 + f.scale_e**2)
        variance = a.sigma_rate**2 + (speed * f.scale_i / rho) ** 2 + blur2
        exponent = (math.log(norm(r) / f.a) / spread_r) ** 2 + (dot(r, POLE) / norm(r) / f.scale_i) ** 2
        total += f.share * math.exp(-0.5 * (exponent + miss2 / variance)) / (TAU**3 * spread_r * f.scale_i * variance)
    return total * STEPS[row] / rho


@helper
def fill_weights(a: Attributable, weights: Floats) -> None:
    """weights[row, speed]: each cell's part in `density`."""
    for row in range(_FIRST_DISTANT):
        lowest, step = speeds_at(a.sight, row)
        for k in range(weights.shape[1]):
            weights[row, k] = 0.0
        for k in range(weights.shape[1] if step > 0 else 0):
            weights[row, k] = _cell_weight(a.sight, row, lowest + k * step, step)
    for row in range(_FIRST_DISTANT, len(DISTANCES)):
        weight = _distant_weight(a, row) / SPEEDS
        for k in range(SPEEDS):
            weights[row, k] = weight


@helper
def density(a: Attributable) -> float:
    """The share of all objects that look like this, per unit of sky area and of rate squared."""
    s = a.sight
    total = _STRAY_SHARE * sky_share(s) / (3 * TAU * (dot(s.eta, s.eta) + _STRAY_RATE**2))
    for row in range(_FIRST_DISTANT):
        lowest, step = speeds_at(s, row)
        for k in range(SPEEDS if step > 0 else 0):
            total += _cell_weight(s, row, lowest + k * step, step)
    for row in range(_FIRST_DISTANT, len(DISTANCES)):
        total += _distant_weight(a, row)
    return total
