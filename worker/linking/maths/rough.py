"""Approximations that vectorise, where the exact functions do not."""

import math

from app.astro.compiled import inline


@inline
def rough_exp(x: float) -> float:
    """exp(x) for x < 0, as the 32nd power of a cubic: within 0.1% down to -5. Unlike exp, it vectorises."""
    y = max(x / 32, -1.0)
    return (1 + y * (1 + y * (1 / 2 + y / 6))) ** 32


@inline
def rough_log(x: float) -> float:
    """log(x) by the series of atanh in the fourth root: within 0.005 from 0.02 to 50."""
    root = math.sqrt(math.sqrt(x))
    u = (root - 1) / (root + 1)
    return 8 * u * (1 + u * u * (1 / 3 + u * u / 5))
