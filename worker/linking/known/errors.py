"""How far a catalogue's orbit may be from its object, judged from its U and the dates of its observations.

The largest error is in the time at which the object passes each point of its orbit. The MPC's U states how fast that
grows: its runoff is three sigmas of mean longitude after ten years. Within the observed arc the error does not grow.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import inline
from app.astro.constants import ARCSEC, YEAR

KNOWN_ORBIT = np.dtype(
    [(name, np.float64) for name in ("epoch", "x", "y", "z", "vx", "vy", "vz", "a", "h_mag")]
    + [(name, np.float64) for name in ("runoff", "first_observed", "last_observed")]  # radians, and two MJDs
)

_AT_ARC_END = 0.02  # years: the error within the arc, as the time in which the runoff would reach it
_FLOOR = 0.15 * ARCSEC  # seen from the Sun: the old astrometry that even the best orbits rest on
# A year from the epoch, by what a catalogue's line rounds off and by the forces that our integration lacks.
_DRIFT = 0.05 * ARCSEC
_SIDEWAYS = 0.03  # the error in any other direction, as a share of that along the orbit


class OrbitError(NamedTuple):
    """One sigma, as angles seen from the Sun."""

    longitude: float
    sideways: float


def runoff_of(uncertainty: np.ndarray) -> np.ndarray:
    """In radians: the middle of each U's range, which ends at 1" for U = 0 and at 180 degrees for U = 9."""
    return ARCSEC * 648_000 ** ((uncertainty - 0.5) / 9)


@inline
def error_at(orbit: Any, t: float) -> OrbitError:
    """`orbit` is a row of KNOWN_ORBIT."""
    outside_arc = max(orbit.first_observed - t, t - orbit.last_observed, 0.0) / YEAR
    longitude = orbit.runoff / 3 * (outside_arc + _AT_ARC_END) / 10 + _DRIFT * abs(t - orbit.epoch) / YEAR
    return OrbitError(longitude, math.sqrt(_FLOOR**2 + (_SIDEWAYS * longitude) ** 2))
