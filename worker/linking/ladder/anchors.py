"""Anchors: pairs of tracklets that are close enough in time to be found through the sky index.

This is the ladder's first search, and rungs 2 to 5 start from what it finds. For each tracklet, `bands` makes clouds
of plausible orbits, `cloud` carries them from night to night, `gate` picks the tracklets inside, and `family` fits
each such pair.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints, helper, inline, kernel
from app.astro.constants import GM_SUN
from app.astro.vectors import cross, dot, norm, state_of
from worker.linking.integrals.edges import EDGE, Edges, put_edge
from worker.linking.ladder.anchor_fit import Range, transfer_at
from worker.linking.ladder.bands import BANDS, DISTANT_BAND, WEIGHTS_SHAPE, sample_band, weigh_bands
from worker.linking.ladder.cloud import CLOUD_SIZE, Cloud, advance, distances, forecast_of, longest_step, nearest_sample
from worker.linking.ladder.family import Family, fit_family, is_distant
from worker.linking.prior.background import Background, log_trials
from worker.linking.prior.ranging import DISTANT
from worker.linking.sky.attributable import SAME_NIGHT, Attributable, Tracklets, attributable, emission_time
from worker.linking.sky.ecliptic import POLE
from worker.linking.sky.gate import gate_of, miss_of, sift
from worker.linking.sky.sky_index import SkyIndex, first_night_after

MOST_ANCHORS = 12  # kept for one tracklet: the likeliest
_GATE_CHI2 = 24.0  # four degrees of freedom, with room for a cloud's bending
_MOST_FITS = 400  # for one band and direction in time; a belt tracklet in the whole ITF needs about a tenth of this
_FEWEST_FITS = 30  # for a band with next to no share of the prior
_NOTABLE_SHARE = 0.1  # of the prior; a lesser band that runs out of fits does not count as cut short
_CROWDED = 2000.0  # trials a night; in a sparser sky, orbits that much less likely can still make an anchor
_LOOSE = 0.3  # sigma of the log distance; the window alone gives 0.4
_CONVINCING = 6.0  # log odds, about 400 to 1; a lower limit ends a sweep sooner, perhaps on strangers
_ENOUGH = 3  # convincing anchors on one night, or nights with one; that many leave no doubt of closing a 3-cycle


class AnchorLimits(NamedTuple):
    max_gap: float
    distant_max_gap: float
    chi2: float
    log_odds: float
    old_id: int  # a tracklet up to this id is being searched again, so it meets those above it too
    least_weight: float  # of the bands, and of the orbits in a band, that are searched


class _Work(NamedTuple):
    tracklets: Tracklets
    background: Background
    sky: SkyIndex
    is_open: Bools  # by id
    limits: AnchorLimits
    cloud: Cloud
    places: Ints
    kept: Edges  # one tracklet's anchors so far
    kept_log_odds: Floats  # -inf where a row is free


@helper
def _keep(work: _Work, family: Family) -> None:
    """In place of the least likely anchor so far, or of another solution for the same pair."""
    row = 0
    for k in range(MOST_ANCHORS):
        # All kept anchors share one tracklet, so the sum of the ids tells the other.
        if work.kept_log_odds[k] > -math.inf and work.kept[k].i + work.kept[k].j == family.i + family.j:
            row = k
            break
        row = k if work.kept_log_odds[k] < work.kept_log_odds[row] else row
    if family.log_odds > work.kept_log_odds[row]:
        transfer = transfer_at(family.pair, family.fit.best)
        epoch = emission_time(family.pair.first.t, math.exp(family.fit.best.log_rho))
        epoch, state = (epoch, transfer.first) if family.i > family.j else (epoch + transfer.dt, transfer.second)
        put_edge(work.kept, row, family.i, family.j, epoch, state, math.sqrt(family.fit.chi2), math.nan)
        work.kept_log_odds[row] = family.log_odds


@inline
def _is_anchor(family: Family, limits: AnchorLimits) -> bool:
    longest = limits.distant_max_gap if is_distant(family) else limits.max_gap
    return family.log_odds > limits.log_odds and abs(family.pair.second.t - family.pair.first.t) <= longest


@helper
def _circular_start(first: Attributable, second: Attributable, rho: float) -> Range:
    """A distant object's pair, as prograde circular motion: rho (e2 - e1) + (q2 - q1) = v dt, solved from a guess.

    The rates of the two tracklets say much less, and a fit that starts from them may end on a retrograde orbit.
    """
    s, dt = first.sight, second.t - first.t
    turn, baseline = second.sight.e - s.e, second.sight.q - s.q
    for _ in range(4):
        east = cross(POLE, s.q + rho * s.e)
        way = (math.sqrt(GM_SUN / rho) * dt / norm(east)) * east
        rho = math.sqrt(rho * max(dot(way - baseline, turn) / dot(turn, turn), DISTANT / 2))  # half a step
    return Range(math.log(rho), -dot(baseline, s.e + 0.5 * turn) / dt)


@helper
def _likeliest_family(work: _Work, i: int, j: int, guess: Range) -> Family:
    """Where a fit leaves the distance loose, it may have stopped between two solutions; so both sides are tried."""
    first = best = fit_family(work.tracklets, work.background, i, j, guess, work.limits.chi2)
    if first.log_odds > -math.inf and first.fit.along_rho.log_rho > _LOOSE:
        for side in (-1, 1):
            start = Range(first.fit.best.log_rho + 2 * side * _LOOSE, first.fit.best.rho_dot)
            other = fit_family(work.tracklets, work.background, i, j, start, work.limits.chi2)
            best = other if other.log_odds > best.log_odds else best
    return best


@helper
def _sweep(work: _Work, i: int, sense: int, is_far: bool, fits: int) -> bool:
    """Carry the cloud away from tracklet i, night by night, and fit what it meets. False if the fits ran out.

    `sense` is 1 for later nights and -1 for earlier ones.
    """
    sky, cloud, start, limits = work.sky, work.cloud, work.tracklets[i].t, work.limits
    reach = limits.distant_max_gap if is_far else limits.max_gap
    # Partners have ids below this. A pair is found from its higher id, so for a new tracklet that is i itself. But an
    # old tracklet that is searched again must meet all the other old ones, as they will not come to it.
    below = max(i, limits.old_id + 1)
    t, longest, convincing_nights = start, longest_step(cloud), 0
    night = first_night_after(sky, start) + (0 if sense > 0 else -1)
    while 0 <= night < len(sky.nights) and abs(sky.nights[night].t - start) < reach + 1:
        tonight, about = night, sky.nights[night]
        night += sense
        if about.lowest_id >= below or abs(about.t - start) + about.half_length <= SAME_NIGHT:
            continue
        advance(cloud, about.t - t, longest)
        t, convincing = about.t, 0
        forecast = forecast_of(cloud, state_of(sky.earth[tonight]), t - start)
        gate = gate_of(forecast, sky, tonight, _GATE_CHI2)
        for place in work.places[: sift(gate, sky, tonight, work.places)]:
            j = sky.ids[place]
            if not (j < below and work.is_open[j] and abs(work.tracklets[j].t - start) > SAME_NIGHT):
                continue
            fits -= 1
            if fits < 0:
                return False
            rho1, rho2 = distances(cloud, nearest_sample(cloud, forecast, miss_of(gate, sky, place)))
            guess = Range(math.log(rho1), (rho2 - rho1) / (t - start) if abs(t - start) > 0.1 else 0.0)
            if is_far:
                guess = _circular_start(attributable(work.tracklets[i]), attributable(work.tracklets[j]), rho1)
            family = _likeliest_family(work, i, j, guess)
            if _is_anchor(family, limits):
                _keep(work, family)
                convincing += family.log_odds > _CONVINCING
            if convincing == _ENOUGH:
                break
        convincing_nights += convincing > 0
        if convincing_nights == _ENOUGH:
            break
    return True


@kernel
def find_anchors(
    tracklets: Tracklets, background: Background, sky: SkyIndex, is_open: Bools, ids: Ints, limits: AnchorLimits
) -> tuple[Edges, int]:
    """The anchors between each of `ids` and open tracklets with lower ids, and how many of `ids` were cut short.

    An anchor's state is at its higher id.
    """
    kept, kept_log_odds = np.empty(MOST_ANCHORS, EDGE), np.empty(MOST_ANCHORS)
    places = np.empty(4 * _MOST_FITS, np.int64)  # some are not open, or have higher ids
    work = _Work(tracklets, background, sky, is_open, limits, np.empty(CLOUD_SIZE), places, kept, kept_log_odds)
    weights, shares, start = np.empty(WEIGHTS_SHAPE), np.empty(BANDS), np.empty(CLOUD_SIZE)
    edges, count, cut_short = np.empty(MOST_ANCHORS * len(ids), EDGE), 0, 0
    for i in ids:
        a, is_whole = attributable(tracklets[i]), True
        weigh_bands(a, weights, shares)
        trials = math.exp(log_trials(tracklets, background, i, 0.0))
        least = limits.least_weight * min(trials / _CROWDED, 1.0)
        for k in range(MOST_ANCHORS):
            kept_log_odds[k] = -math.inf
        for band in range(BANDS):
            if not shares[band] >= least:
                continue
            sample_band(a, weights, band, least, start)
            fits = int(_FEWEST_FITS + (_MOST_FITS - _FEWEST_FITS) * shares[band])
            for sense in (-1, 1):
                for k in range(CLOUD_SIZE):
                    work.cloud[k] = start[k]
                was_finished = _sweep(work, i, sense, band == DISTANT_BAND, fits)
                is_whole &= was_finished or shares[band] < _NOTABLE_SHARE
        cut_short += not is_whole
        for k in range(MOST_ANCHORS):
            edges[count] = kept[k]  # a free row is overwritten by the next
            count += kept_log_odds[k] > -math.inf
    return edges[:count], cut_short
