"""The coarse grid of distances and radial velocities on which the search by patches ranges a tracklet."""

import math

import numpy as np

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN
from app.astro.kepler import inverse_axis
from app.astro.vectors import dot
from worker.linking.prior.populations import (
    phase_density,
    stray_density,
)
from worker.linking.sky.attributable import Sight, state_at

# Ranging: a grid of distances, by radial velocities across the bound interval.
DISTANCES = np.geomspace(0.02, 120.0, 64)
_LOG_STEP = math.log(DISTANCES[1] / DISTANCES[0])
N_SPEEDS = 15  # odd, so that one lies in the middle of the interval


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
    total = stray_density(s)
    for rho in DISTANCES:
        lowest, step = bound_speeds(s, rho)
        for k in range(N_SPEEDS if step > 0 else 0):
            total += ranging_weight(s, rho, lowest + k * step, step)
    return total
