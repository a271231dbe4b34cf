"""From an anchor's thirds to seeds: the few sets of three or four tracklets that are worth an n-body fit.

Every rung hands these to the `grower`. Rungs 2 and 3 choose theirs here: thirds of a real object agree on where in the
family its orbit lies, so they are tried in twos as well as alone, with credit for further ones that agree.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import helper, inline
from app.astro.vectors import State, Vec
from worker.linking.integrals.edges import STATE_FIELDS
from worker.linking.ladder.family import Family, state_at_first
from worker.linking.ladder.thirds import Evidence, Thirds, Trial, best_fit, evidence_of
from worker.linking.odds.significance import LOG_TYPICAL_SHARE
from worker.linking.prior.background import log_trials
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import SAME_NIGHT

SEED = np.dtype(
    [(name, np.int64) for name in ("i", "j", "third", "fourth")]  # no third or no fourth is 0
    + [(name, np.float64) for name in ("log_odds", "epoch", *STATE_FIELDS)]
)
Seeds = NDArray[Any]
SEEDS_PER_ANCHOR = 8  # each may cost an n-body fit; with fewer, chance seeds could crowd out the true one
MOST_THIRDS = 400  # of one anchor; no rung fits more
_MOST_SUPPORTS = 400  # twos for which further thirds are looked for
_SUPPORT_LEEWAY = 7.0  # log odds that a further third may add
_MAX_CHI2 = 35.0  # of two thirds, with 8 degrees of freedom; Gaussian errors exceed it 3 times in 100,000


class Limits(NamedTuple):
    third: float  # log odds of an anchor with one third, for the third to be tried in twos
    seed: float
    alone: float  # of an anchor with just one third from another year, for which growth can find nothing more


@inline
def log_doubt(family: Family) -> float:
    """The log of the probability that the anchor is real. A seed must beat both chance and the anchor alone."""
    return family.log_odds - np.logaddexp(0.0, family.log_odds)


@inline
def log_part(family: Family) -> float:
    """What an anchor adds to the log odds of a larger set: its own, until the anchor alone is the likelier story."""
    return family.log_odds - np.logaddexp(0.0, family.log_odds + LOG_TYPICAL_SHARE)


@inline
def clear(best: Seeds, least: float) -> None:
    """Empty the rows, so that `keep` takes only seeds above `least`."""
    for k in range(len(best)):
        best[k].third, best[k].fourth, best[k].log_odds = 0, 0, least


@helper
def keep_orbit(ids: tuple[int, int, int, int], epoch: float, state: State, log_odds: float, best: Seeds) -> None:
    """Put a seed in place of the worst so far, or of the same third and fourth, if it is better."""
    place = 0
    for k in range(len(best)):
        if best[k].third == ids[2] and best[k].fourth == ids[3]:
            place = k
            break
        place = k if best[k].log_odds < best[place].log_odds else place
    row = best[place]
    if log_odds > row.log_odds:
        row.i, row.j, row.third, row.fourth = ids
        row.log_odds, row.epoch = log_odds, epoch
        (row.x, row.y, row.z), (row.vx, row.vy, row.vz) = state


@inline
def keep(family: Family, z: Vec, third: int, fourth: int, log_odds: float, best: Seeds) -> None:
    keep_orbit((family.i, family.j, third, fourth), family.pair.first.t, state_at_first(family, z), log_odds, best)


@inline
def _together(a: Evidence, b: Evidence) -> Evidence:
    """Independent evidence adds."""
    return Evidence(a.misfit + b.misfit, a.pull + b.pull, a.xx + b.xx, a.xy + b.xy, a.yy + b.yy)


@inline
def _may_agree(a: Any, b: Any) -> bool:
    """Within four sigmas on each axis, and on different nights."""
    in_x = (a.z_x - b.z_x) ** 2 < 16 * (a.variance_x + b.variance_x)
    in_y = (a.z_y - b.z_y) ** 2 < 16 * (a.variance_y + b.variance_y)
    return in_x & in_y & (abs(a.t - b.t) > SAME_NIGHT)


@helper
def _log_support(thirds: Thirds, k: int, m: int) -> float:
    """The log odds that further thirds add to two, by agreeing with both."""
    a, b, odds = thirds[k], thirds[m], 1.0
    both = _together(evidence_of(a), evidence_of(b))
    _, chi2, share = best_fit(both)
    for n in range(len(thirds)):
        c = thirds[n]
        if _may_agree(a, c) and _may_agree(b, c):
            _, chi2_with, share_with = best_fit(_together(both, evidence_of(c)))
            if chi2_with - chi2 < _MAX_CHI2:
                odds += share_with / share * math.exp(c.log_peak - c.log_trials + log_misfit(chi2_with - chi2, 4.0))
    return math.log(odds)


@helper
def choose_seeds(trial: Trial, thirds: Thirds, limits: Limits, best: Seeds) -> None:
    """Put in `best` the likeliest sets that pass the limits."""
    family, doubt, supports, least = trial.family, log_doubt(trial.family), _MOST_SUPPORTS, limits.seed
    for k in range(len(thirds)):
        a = thirds[k]
        if doubt + a.log_odds > least:
            keep(family, Vec(a.z_x, a.z_y, 0.0), a.id, 0, doubt + a.log_odds, best)
        for m in range(k):
            b = thirds[m]
            if not _may_agree(a, b):
                continue
            z, chi2, share = best_fit(_together(evidence_of(a), evidence_of(b)))
            if not chi2 < _MAX_CHI2:
                continue
            between = log_trials(trial.tracklets, trial.background, a.id, abs(a.t - b.t))
            # One third is reached from the anchor, and the other from the anchor or from that one, whichever is nearer.
            trials = min(a.log_trials, b.log_trials) + min(between, max(a.log_trials, b.log_trials))
            # The prior is taken where the sharper of the two puts the orbit.
            weight = a.log_weight if a.variance_x + a.variance_y < b.variance_x + b.variance_y else b.log_weight
            log_odds = doubt + a.log_peak + b.log_peak - trials + weight + math.log(share) + log_misfit(chi2, 8.0)
            if log_odds > least - _SUPPORT_LEEWAY and supports > 0:
                log_odds, supports = log_odds + _log_support(thirds, k, m), supports - 1
            if log_odds > least:
                keep(family, z, max(a.id, b.id), min(a.id, b.id), log_odds, best)
