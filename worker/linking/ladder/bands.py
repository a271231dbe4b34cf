"""One tracklet's plausible orbits, as a cloud for each band of distance.

Both the search for anchors and rung 5's signatures begin here. A close NEO, a belt object and a distant one can move
alike tonight and go to quite different places, so one cloud for all would cover far more sky than these do together.
"""

import math

import numpy as np

from app.astro.compiled import Floats, helper, inline
from worker.linking.ladder.cloud import SAMPLES, SQUARE, Cloud, put_sample
from worker.linking.prior.ranging import DISTANCES, DISTANT, NEAR, SPEEDS, STEPS, fill_weights, speeds_at
from worker.linking.sky.attributable import Attributable, state_at

# Each band's first row of the ranging grid. Within NEAR the limits are a factor of five apart; more bands would make
# tighter clouds, at a sweep through the nights for each.
_FIRST_ROWS = np.searchsorted(DISTANCES, [0.0, 0.025, 0.12, NEAR, DISTANT, np.inf])
BANDS = len(_FIRST_ROWS) - 1
DISTANT_BAND = BANDS - 1
# The prior counts objects of one size. Nearby, a survey sees smaller ones, whose number grows about as rho^-2.
_SMALL_ONES = np.maximum(NEAR / DISTANCES, 1.0) ** 2
WEIGHTS_SHAPE = (len(DISTANCES), SPEEDS)


@inline
def rows_of(band: int) -> range:
    return range(_FIRST_ROWS[band], _FIRST_ROWS[band + 1])


@helper
def weigh_bands(a: Attributable, weights: Floats, shares: Floats) -> float:
    """Fill in the ranging grid's `weights` [distance, speed], and `shares` [band] of them: NaN where no orbit is
    possible.

    Returns the part of `density` that the grid holds.
    """
    fill_weights(a, weights)
    total = on_grid = 0.0
    for band in range(BANDS):
        weight = 0.0
        for row in rows_of(band):
            for k in range(weights.shape[1]):
                on_grid += weights[row, k]
                weights[row, k] *= _SMALL_ONES[row]
                weight += weights[row, k]
        shares[band], total = weight, total + weight
    for band in range(BANDS):
        shares[band] /= total
    return on_grid


@inline
def _claim(weight: float, least: float) -> float:
    """A cell's claim on the samples. They must reach the tails, and yet not miss a family that fills few cells."""
    return math.sqrt(math.sqrt(weight)) if weight >= least else 0.0


@helper
def sample_band(a: Attributable, weights: Floats, band: int, least_weight: float, cloud: Cloud) -> None:
    """Spread the cloud over the band's cells that weigh at least this much of its heaviest.

    The sampling is systematic: sample k goes to the cell in which the running total of claims passes about k / SAMPLES
    of the whole.
    """
    rows, heaviest, total = rows_of(band), 0.0, 0.0
    for row in rows:
        for k in range(SPEEDS):
            heaviest = max(heaviest, weights[row, k])
    least = least_weight * heaviest
    for row in rows:
        for k in range(weights.shape[1]):
            total += _claim(weights[row, k], least)
    passed, taken = 0.0, 0
    for row in rows:
        for k in range(SPEEDS):
            if weights[row, k] < least:
                continue
            passed += _claim(weights[row, k], least)
            while taken < SAMPLES and (taken + SQUARE[taken].real) * total < passed * SAMPLES:
                lowest, step = speeds_at(a.sight, row)
                rho = DISTANCES[row] + (SQUARE[taken].imag - 0.5) * STEPS[row]
                rho_dot = lowest + (k + SQUARE[taken].real - 0.5) * step
                put_sample(cloud, taken, a.sight, state_at(a.sight, rho, rho_dot), rho * a.sigma_rate)
                taken += 1
