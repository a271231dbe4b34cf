"""The recount: a set that the vote names is fitted again with the planets' pull computed, and weighed.

The vote takes that pull as noise, so chance sets crowd out a true one of four tracklets. Here a true set gains a factor
of hundreds in its odds, and nearly all others fail.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline
from app.astro.planets import planet_table
from app.astro.vectors import State, norm, vec_of
from worker.linking.catalogue import Catalogue
from worker.linking.ladder.anchor_fit import Range
from worker.linking.ladder.family import fit_family
from worker.linking.maths.equinoctial import ellipse_of, orbit_of, state_on
from worker.linking.odds.significance import LOG_TYPICAL_SHARE
from worker.linking.odds.terms import PIECE_GAP
from worker.linking.orbits.pulled import PulledWork, fit_pulled
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets, attributable

# The share of the drift that is left: of the pull along the vote's orbit, and then along the refitted one.
_FIRST_SHARE, _SECOND_SHARE = 0.08, 0.03
_SECOND_GAIN = 4.0  # the most log odds that the second fit adds
_MAX_CHI2 = 60.0  # of four tracklets, with 10 degrees of freedom; loose, as the odds and then the n-body fit decide
_ANY_CHI2 = 1e3
_SHARED = 0.7  # `two_body.noise` doubles a position's error; grading takes about 1.4 times for what detections share


class Counting(NamedTuple):
    """What the recount reads."""

    table: Floats  # of the planets
    tracklets: Tracklets
    background: Background
    sharpness: Floats  # by id: the measured errors over the published ones


def counting_of(catalogue: Catalogue) -> Counting:
    return Counting(planet_table(), catalogue.tracklets, catalogue.background, catalogue.sharpness)


class Count(NamedTuple):
    log_odds: float  # against unrelated tracklets, and against any real pair among them but the source
    state: State


@inline
def _sort_by_time(tracklets: Tracklets, ids: Ints) -> None:
    for k in range(1, len(ids)):
        while k > 0 and tracklets[ids[k - 1]].t > tracklets[ids[k]].t:
            ids[k - 1], ids[k], k = ids[k], ids[k - 1], k - 1


@helper
def _log_chance(counting: Counting, ids: Ints, positions: Floats) -> float:
    """The density of so many unrelated tracklets, times the trials of each gap, over what their brightness says."""
    tracklets, background = counting.tracklets, counting.background
    total, h_sum, h_count = 0.0, 0.0, 0.0
    for k in range(len(ids)):
        a = attributable(tracklets[ids[k]])
        total += log_density(tracklets, background, ids[k])
        if k > 0:
            gap = a.t - tracklets[ids[k - 1]].t
            total += (
                log_trials(tracklets, background, ids[k], gap) + log_trials(tracklets, background, ids[k - 1], gap)
            ) / 2
        h_mag = absolute_magnitude(a.v_mag, vec_of(positions[k]), a.sight.q)
        if not math.isnan(h_mag):
            total -= log_brightness_ratio(h_mag - h_sum / h_count, h_count)
            h_sum, h_count = h_sum + h_mag, h_count + 1
    return total


@helper
def _log_other_pairs(counting: Counting, ids: Ints, own: tuple[int, int], positions: Floats) -> float:
    """What the odds owe to two thirds of one apparition being a real pair, whoever the source is."""
    tracklets, total = counting.tracklets, 0.0
    for k in range(1, len(ids)):
        one, other = attributable(tracklets[ids[k - 1]]), attributable(tracklets[ids[k]])
        if SAME_NIGHT < other.t - one.t < PIECE_GAP and not (ids[k] in own or ids[k - 1] in own):
            rho1, rho2 = norm(vec_of(positions[k - 1]) - one.sight.q), norm(vec_of(positions[k]) - other.sight.q)
            start = Range(math.log(rho1), (rho2 - rho1) / (other.t - one.t))
            log_odds = fit_family(tracklets, counting.background, ids[k - 1], ids[k], start, _ANY_CHI2).log_odds
            total += np.logaddexp(0.0, log_odds + LOG_TYPICAL_SHARE) if log_odds > -math.inf else 0.0
    return total


@helper
def recount(
    counting: Counting, ids: Ints, own: tuple[int, int], epoch: float, state: State, least: float, work: PulledWork
) -> Count:
    """`ids` are put in time order. `own` are the source's among them; a lone one's second is 0.

    The log odds are -inf where they cannot reach `least`.
    """
    _sort_by_time(counting.tracklets, ids)
    for k in range(len(ids)):
        # An anchor's own odds are under the published errors of its rates, so those stay.
        sharpness, is_of_anchor = counting.sharpness[ids[k]], own[1] != 0 and ids[k] in own
        work.errors[k, 0], work.errors[k, 1] = _SHARED * sharpness, 1.0 if is_of_anchor else sharpness
    orbit, log_odds = orbit_of(state), -math.inf
    for share, leeway in ((_FIRST_SHARE, _SECOND_GAIN), (_SECOND_SHARE, 0.0)):
        fit = fit_pulled(counting.table, counting.tracklets, ids, orbit, epoch, share, leeway > 0, _MAX_CHI2, work)
        if not fit.chi2 < math.inf:
            return Count(-math.inf, state)
        orbit, log_odds = fit.orbit, fit.log_density - _log_chance(counting, ids, work.positions)
        if log_odds + leeway > least:
            log_odds -= _log_other_pairs(counting, ids, own, work.positions)
        if not log_odds + leeway > least:
            return Count(-math.inf, state)
    return Count(log_odds, state_on(orbit, ellipse_of(orbit)))
