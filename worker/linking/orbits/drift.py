"""How far the planets pull an orbit from its best ellipse: one sigma, fitted to n-body integrations of belt orbits.

Two-body steps that span years, on rungs 4 to 6, add this as noise.
"""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import YEAR
from worker.linking.maths.equinoctial import Ellipse, Orbit

NEAR_INNER_PLANETS = 1.3  # au, of perihelion
OSCULATION = 6.5e-4  # times the strength: of the osculating mean motion, how far it is from the long-term mean


class Drift(NamedTuple):
    longitude: float
    shape: float  # each of k and h
    plane: float  # each of p and q


@inline
def strength_at(a: float, e: float) -> float:
    """One for an aphelion of 3.1 au. It grows toward Jupiter, fades beyond it, and is high among the inner planets."""
    by_jupiter = min(max((a * (1 + e) / 3.1) ** 5, 0.3), 5.0) * min(6.0 / a, 1.0) ** 2
    return max(by_jupiter, 2.0) if a * (1 - e) < NEAR_INNER_PLANETS else by_jupiter


@helper
def drift_strength(orbit: Orbit, ellipse: Ellipse) -> float:
    return strength_at(ellipse.a, math.sqrt(orbit.k**2 + orbit.h**2))


@inline
def drift_over(strength: float, dt: float) -> Drift:
    """The longitude's drift is mostly periodic, so it levels off."""
    years = abs(dt) / YEAR
    return Drift(1.2e-3 * strength * years / (1 + years / 4.5), 4e-4 * strength * years, 3e-5 * strength * years)
