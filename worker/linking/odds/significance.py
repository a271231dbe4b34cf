"""The odds by which the search ranks and keeps sets of tracklets. The false-link probability is `shares`'s work.

A set's evidence is the density of its attributables among those that one object makes, which is large when the orbit's
predictions left little room, over the density of unrelated tracklets that look the same and the number of trials. The
odds compare that with every simple way to be wrong: all unrelated, one intruder, or two objects joined at some date.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints, helper, kernel
from app.astro.vectors import state_of
from worker.linking.catalogue import Catalogue
from worker.linking.maths.algebra import log_volume, triangulate
from worker.linking.orbits.fit import Fit
from worker.linking.orbits.least_squares import RESIDUAL
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.prior.populations import phase_density
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets

LOG_TYPICAL_SHARE = math.log(0.05)  # of tracklets that begin a real linkage, where the data have not said
_PRIOR_WIDTH = (0.5, 0.5, 0.5, 0.002, 0.002, 0.002)  # au and au a day; bounds what two tracklets leave undetermined
_LONGEST_INTRUSION = 3  # nights in a row that are tried as another object's; each more costs two integrals a member
_MOST_NIGHTS = 24  # that are weighed; the cost grows as their square, and so many leave no doubt


class Sightings(NamedTuple):
    """One member per night, in time order."""

    ids: Ints
    rows: Floats  # [member, 4, 7], from `least_squares.condense`
    log_noise: Floats  # [member]
    h_mag: Floats  # [member]
    state: Floats  # [6]


class Significance(NamedTuple):
    n_nights: int
    log_evidence: float
    log_odds: float  # before the prior share of such linkages
    weakest: int  # the member that adds least


@helper
def _log_evidence(tracklets: Tracklets, background: Background, set_: Sightings, chosen: Bools, work: Floats) -> float:
    """Of the chosen members, by Laplace's approximation at the linkage's orbit. `work` is [4 members + 6, 7]."""
    total = math.log(phase_density(state_of(set_.state)))
    n, previous, h_sum, h_count = 0, 0, 0.0, 0.0
    for k in range(len(chosen)):
        if not chosen[k]:
            continue
        tracklet = set_.ids[k]
        total -= set_.log_noise[k] + log_density(tracklets, background, tracklet)
        if n > 0:
            gap = tracklets[tracklet].t - tracklets[previous].t
            total -= 0.5 * (
                log_trials(tracklets, background, tracklet, gap) + log_trials(tracklets, background, previous, gap)
            )
        if not math.isnan(set_.h_mag[k]):
            total += log_brightness_ratio(set_.h_mag[k] - h_sum / h_count, h_count)
            h_sum, h_count = h_sum + set_.h_mag[k], h_count + 1
        for row in range(4):
            for column in range(RESIDUAL + 1):
                work[4 * n + row, column] = set_.rows[k, row, column]
        n, previous = n + 1, tracklet
    if n < 2:
        return -LOG_TYPICAL_SHARE  # a lone tracklet's weight is one, once its share is applied
    system = work[: 4 * n + RESIDUAL]
    for row in range(RESIDUAL):
        for column in range(RESIDUAL + 1):
            system[4 * n + row, column] = 1 / _PRIOR_WIDTH[row] if row == column else 0.0
    triangulate(system)
    return total + log_volume(system) + log_misfit(system[RESIDUAL, RESIDUAL] ** 2, 4.0 * n - 6)


@kernel
def weigh(tracklets: Tracklets, background: Background, set_: Sightings) -> Significance:
    """The whole set against all unrelated, and against each split into a run of members and the rest."""
    n = len(set_.ids)
    work, inside, outside = np.empty((4 * n + RESIDUAL, RESIDUAL + 1)), np.ones(n, np.bool_), np.empty(n, np.bool_)
    whole = _log_evidence(tracklets, background, set_, inside, work)
    log_others, weakest, best_without = 0.0, 0, -math.inf
    for start in range(n):
        # A run from the first member may have any length. One to the last would repeat such a split.
        last_stop = n - 1 if start == 0 else min(start + _LONGEST_INTRUSION, n - 1)
        for stop in range(start + 1, last_stop + 1):
            for k in range(n):
                inside[k], outside[k] = start <= k < stop, not start <= k < stop
            split = _log_evidence(tracklets, background, set_, inside, work) + 2 * LOG_TYPICAL_SHARE
            split += _log_evidence(tracklets, background, set_, outside, work)
            log_others = np.logaddexp(log_others, split)
            if split > best_without and stop - start in (1, n - 1):  # one member is alone
                weakest, best_without = set_.ids[start if stop - start == 1 else stop], split
    return Significance(n, whole, whole - log_others, weakest)


def sightings_of(catalogue: Catalogue, fit: Fit) -> tuple[Sightings, int]:
    """Each night's most precise tracklet, with the number of nights. Single detections are left out.

    A second tracklet of a night proves nothing, as it may be the same detections.
    """
    (rows, log_noise), h_mag = fit.condensed, fit.member_h(catalogue)
    places = np.flatnonzero(catalogue.tracklets["n_detections"][fit.ids] > 1)
    is_first = np.diff(catalogue.tracklets["t"][fit.ids[places]], prepend=-np.inf) > SAME_NIGHT
    by_night_then_noise = np.lexsort((log_noise[places], np.cumsum(is_first)))
    chosen = places[by_night_then_noise[is_first]]
    n_nights = len(chosen)
    if n_nights > _MOST_NIGHTS:
        chosen = chosen[np.linspace(0, n_nights - 1, _MOST_NIGHTS).round().astype(int)]
    return Sightings(fit.ids[chosen], rows[chosen], log_noise[chosen], h_mag[chosen], fit.state), n_nights


def significance(catalogue: Catalogue, fit: Fit) -> Significance:
    """Where only some nights are weighed, the evidence is scaled up to all, so that a longer set still ranks higher."""
    sightings, n_nights = sightings_of(catalogue, fit)
    weight = weigh(catalogue.tracklets, catalogue.background, sightings)
    return weight._replace(n_nights=n_nights, log_evidence=weight.log_evidence * (n_nights / len(sightings.ids)))
