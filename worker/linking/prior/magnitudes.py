"""What brightness says of whether tracklets are one object's."""

import math

from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import helper, inline
from app.astro.vectors import Vec, cross, dot, norm

H_SIGMA = 0.35  # of one tracklet's H: light curve, colour and photometry
_H_CHANCE = 0.45  # per magnitude, the density of unrelated tracklets near a survey's limit


@helper
def absolute_magnitude(v_mag: float, r: Vec, q: Vec) -> float:
    """H of an object at r, seen from q. NaN where v_mag is."""
    phase = math.atan2(norm(cross(r, r - q)), dot(r, r - q))
    return v_mag - apparent_minus_absolute(norm(r), norm(r - q), phase)


@inline
def log_brightness_ratio(h_difference: float, n_others: float) -> float:
    """How much likelier one object than two makes a tracklet's H, against the mean of n_others. Zero where unknown.

    It is the log of Student's t with 4 degrees of freedom, whose peak is 0.375 / sigma, over _H_CHANCE.
    """
    if math.isnan(h_difference):
        return 0.0
    sigma = H_SIGMA * math.sqrt(1 + 1 / n_others)
    return math.log(0.375 / (sigma * _H_CHANCE)) - 2.5 * math.log1p((h_difference / sigma) ** 2 / 4)


@inline
def brightness_ratio(h_difference: float, n_others: float) -> float:
    """The same without its log, in a form that vectorises."""
    variance = H_SIGMA**2 * (1 + 1 / n_others)
    fall = 1 / (1 + h_difference**2 * (1 / (4 * variance)))
    return 0.375 / (math.sqrt(variance) * _H_CHANCE) * fall**2 * math.sqrt(fall) if fall > 0 else 1.0
