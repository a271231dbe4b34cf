"""The ecliptic, as seen in ICRF axes."""

import math

from app.astro.compiled import inline
from app.astro.constants import OBLIQUITY
from app.astro.vectors import Vec, dot

POLE = Vec(0.0, -math.sin(OBLIQUITY), math.cos(OBLIQUITY))  # of the ecliptic


NORTH_OF_EQUINOX = Vec(0.0, math.cos(OBLIQUITY), math.sin(OBLIQUITY))  # ecliptic longitude 90 degrees


@inline
def on_ecliptic(u: Vec) -> complex:
    """The projection on the ecliptic plane, whose argument is the longitude."""
    return complex(u.x, dot(u, NORTH_OF_EQUINOX))
