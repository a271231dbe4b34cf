"""The H-G magnitude system (Bowell et al. 1989, Asteroids II), with G = 0.15."""

import numpy as np

from app.astro.compiled import Values, inline

SLOPE = 0.15


@inline
def apparent_minus_absolute(sun_distance: Values, distance: Values, phase: Values) -> Values:
    """V - H."""
    tangent = np.tan(np.minimum(phase, 2.8) / 2)
    reflected = (1 - SLOPE) * np.exp(-3.33 * tangent**0.63) + SLOPE * np.exp(-1.87 * tangent**1.22)
    return 5 * np.log10(sun_distance * distance) - 2.5 * np.log10(reflected)
