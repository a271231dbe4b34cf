"""How far the planets pull an orbit from its best ellipse: one sigma, fitted to n-body integrations of belt orbits.

Two-body steps that span years, on rungs 4 to 6, add this as noise.
"""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import YEAR
from worker.linking.maths.equinoctial import Ellipse, Orbit

OSCULATION = 6.5e-4  # times the strength: of the osculating mean motion, how far it is from the long-term mean


class Drift(NamedTuple):
    longitude: float
    shape: float  # each of k and h
    plane: float  # each of p and q


@helper
def drift_strength(orbit: Orbit, ellipse: Ellipse) -> float:
    """One for an aphelion of 3.1 au. It grows toward Jupiter, fades beyond it, and is high among the inner planets."""
    e = math.sqrt(orbit.k**2 + orbit.h**2)
    aphelion, perihelion = ellipse.a * (1 + e), ellipse.a * (1 - e)
    by_jupiter = min(max((aphelion / 3.1) ** 5, 0.3), 5.0) * min(6.0 / ellipse.a, 1.0) ** 2
    return max(by_jupiter, 2.0) if perihelion < 1.3 else by_jupiter


@inline
def drift_over(strength: float, dt: float) -> Drift:
    """The longitude's drift is mostly periodic, so it levels off."""
    years = abs(dt) / YEAR
    return Drift(1.2e-3 * strength * years / (1 + years / 4.5), 4e-4 * strength * years, 3e-5 * strength * years)
