"""Ranging: the prior weight of each distance and radial velocity that one tracklet's object could have.

Near the Sun the weights are the prior on a grid, at the measured rate. Far from it the rate's error is wider than the
whole range of bound orbits, so the rate is taken as linear in the inverse distance with Gaussian scatter about circular
motion (Bernstein and Khushalani 2000, AJ 120, 3323), and the error is added to that scatter.

The search for anchors starts from these weights. Their sum, `density`, is the Z of every likelihood ratio.
"""

import math

import numpy as np

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN
from app.astro.kepler import inverse_axis
from app.astro.vectors import cross, dot, norm
from worker.linking.prior.populations import (
    distant_density,
    phase_density,
    stray_density,
)
from worker.linking.sky.attributable import Attributable, Sight, state_at
from worker.linking.sky.ecliptic import POLE

DISTANT = 9.0  # au; from here a typical rate's error, 10" a day, is a tenth of the orbital speed
NEAR = 0.6  # au; within it an object is a close approacher, and the grid is geometric
# A step changes the eccentricity by about 0.1 between NEAR and DISTANT, which resolves the narrowest population.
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
    """Of a whole row. The rate may miss a circular orbit's by its own error, and by the row's depth."""
    s, rho = a.sight, DISTANCES[row]
    if norm(s.eta) > _FASTEST_DISTANT + 4 * a.sigma_rate:
        return 0.0
    r = s.q + rho * s.e
    speed, east = math.sqrt(GM_SUN / norm(r)), cross(POLE, r)
    relative = (speed / norm(east)) * east - s.q_dot
    circular = (relative - dot(relative, s.e) * s.e) / rho
    miss2 = dot(s.eta - circular, s.eta - circular)
    blur2 = dot(circular, circular) * (STEPS[row] / rho) ** 2 / 8
    return distant_density(r, rho, miss2, a.sigma_rate**2 + blur2) * STEPS[row] / rho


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
    total = stray_density(s)
    for row in range(_FIRST_DISTANT):
        lowest, step = speeds_at(s, row)
        for k in range(SPEEDS if step > 0 else 0):
            total += _cell_weight(s, row, lowest + k * step, step)
    for row in range(_FIRST_DISTANT, len(DISTANCES)):
        total += _distant_weight(a, row)
    return total
