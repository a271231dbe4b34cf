"""From odds to false-link probabilities.

The odds need a prior: how common real linkages of each kind are among the tracklets. That differs from one data set to
the next, so it is estimated from the linkages themselves, by expectation-maximisation.
"""

import numpy as np
from scipy.special import expit

from app.astro.compiled import Floats, Ints

_APPARITION = 237.0  # days
_LONGEST_KIND = 5  # nights; longer linkages are of one kind
_SHARE_SCALE = 1.0  # the evidence counts trials only roughly; this factor is calibrated on simulations
_ITERATIONS = 50


def false_probabilities(log_odds: Floats, n_nights: Ints, arc_days: Floats, n_tracklets: int) -> Floats:
    """Of all current orbits together. A kind is a number of nights, in one apparition or in several."""
    kind = 2 * np.minimum(n_nights, _LONGEST_KIND) + (arc_days > _APPARITION)
    true = np.ones(len(log_odds))
    log_share = np.zeros(len(log_odds))
    for _ in range(_ITERATIONS):
        log_share = np.log(_SHARE_SCALE * (1 + np.bincount(kind, true)) / max(n_tracklets, 1))[kind]
        true = expit(log_odds + log_share)
    return expit(-(log_odds + log_share))
