"""The probability that a tracklet is not the known object that fits it best.

If a share f of the tracklets are of the catalogue's N objects, then for one tracklet

    P(object j) = w ratio(j) / (1 + w sum of ratios),    w = f / (1 - f) / N

f is the share that makes these tracklets likeliest. Single detections have their own, as so many are not real.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Floats

_ROUNDS = 50  # of expectation and maximisation; most ratios are decisive, so a few would do
_LARGEST_SHARE = 0.9  # however many are known, a stranger is not taken to be rarer than this leaves it


def _weight(mean_ratios: Floats, n_tracklets: int) -> float:
    """f / (1 - f). Tracklets that match nothing are not in `mean_ratios`. One known and one unknown are made up."""
    share = 0.5
    for _ in range(_ROUNDS):
        known = np.sum(share * mean_ratios / (1 - share + share * mean_ratios))
        share = min((known + 1) / (n_tracklets + 2), _LARGEST_SHARE)
    return share / (1 - share)


def best_matches(
    matches: NDArray[Any], n_orbits: int, is_counted: Bools, is_single: Bools
) -> tuple[NDArray[Any], Floats]:
    """Each tracklet's best row of MATCH, and its false-link probability.

    The masks are by tracklet id. `is_counted` has those from which f is estimated.
    """
    matches = matches[np.lexsort((matches["orbit"], -matches["log_ratio"], matches["tracklet"]))]
    ids, firsts, owner = np.unique(matches["tracklet"], return_index=True, return_inverse=True)
    ratios = np.exp(matches["log_ratio"]) / n_orbits
    best = ratios[firsts].copy()
    ratios[firsts] = 0.0
    others, false_probability = np.bincount(owner, ratios, len(ids)), np.empty(len(ids))
    for kind in (is_single, ~is_single):
        own = kind[ids]
        weight = _weight((best + others)[own & is_counted[ids]], int((kind & is_counted).sum()))
        against = 1 + weight * others[own]
        false_probability[own] = against / (against + weight * best[own])
    return matches[firsts], false_probability
