"""How objects stand as seen from the Earth."""

from typing import NamedTuple

import numpy as np

from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import Floats
from app.astro.elements import ECLIPTIC_TO_ICRF


class View(NamedTuple):
    from_opposition: Floats  # the angle on the sky
    sin_dec: Floats
    dimming: Floats  # V - H


def _dot(u: Floats, v: Floats) -> Floats:
    return np.einsum("ni,ni->n", u, v)


def view_of(positions: Floats, earth: Floats) -> View:
    """Both are heliocentric, (n, 3)."""
    sight = positions - earth
    distance, sun_distance = np.sqrt(_dot(sight, sight)), np.sqrt(_dot(positions, positions))
    from_opposition = np.arccos(np.clip(_dot(sight, earth) / (distance * np.sqrt(_dot(earth, earth))), -1, 1))
    phase = np.arccos(np.clip(_dot(sight, positions) / (distance * sun_distance), -1, 1))
    return View(from_opposition, sight[:, 2] / distance, apparent_minus_absolute(sun_distance, distance, phase))


def ecliptic_angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of ICRF vectors (n, 3)."""
    x, y, z = (vectors @ ECLIPTIC_TO_ICRF).T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def turned(vectors: Floats, angle: Floats) -> Floats:
    """ICRF vectors (n, 3), each turned about the ecliptic pole by its angle."""
    x, y, z = (vectors @ ECLIPTIC_TO_ICRF).T
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=1) @ ECLIPTIC_TO_ICRF.T
