"""Grading from the search's odds alone, for orbits that an older search left unexplained. Others go to `shares`.

The odds need a prior: how common real linkages of each kind are among the tracklets. That differs from one data set to
the next, so it is estimated from the linkages themselves, by expectation-maximisation.
"""

import numpy as np
from scipy.special import expit

from app.astro.compiled import Floats, Ints

_APPARITION = 237.0  # days: the gap after which the MPC counts a new apparition
_LONGEST_KIND = 5  # nights; longer linkages are of one kind
# The evidence counts trials only roughly, and real linkages with poor odds are never kept to be counted. These factors
# make up for both; they come from a simulated survey of three-tracklet objects, whose odds span the doubtful range.
_SCALE_ONE_APPARITION, _SCALE_SEVERAL = 2.0, 9.0
_ITERATIONS = 50  # of expectation-maximisation; each is cheap, so none tests for convergence


def false_probabilities(log_odds: Floats, n_nights: Ints, arc_days: Floats, n_tracklets: int) -> Floats:
    """Of all current orbits together, each 1 / (1 + odds * scale * share of its kind). The arrays are by orbit.

    A kind is a number of nights, in one apparition or in several.
    """
    several = arc_days > _APPARITION
    kind = 2 * np.minimum(n_nights, _LONGEST_KIND) + several
    scale = np.where(several, _SCALE_SEVERAL, _SCALE_ONE_APPARITION)
    false = np.zeros(len(log_odds))
    for _ in range(_ITERATIONS):
        share = (1 + np.bincount(kind, 1 - false))[kind] / max(n_tracklets, 1)
        false = expit(-log_odds - np.log(scale * share))
    return false
