"""An anchor's thirds in other years, for rungs 4 and 5.

Three sieves follow each other, each dearer than the last: `_signatures`, `_screen`, and the full fit of `_thirds`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Floats, Ints, helper, inline, kernel
from app.astro.prefetch import prefetch
from app.astro.vectors import Vec, norm
from worker.linking.ladder.cloud import CLOUD_SIZE, Cloud
from worker.linking.ladder.family import APPARITION, Focus, gap_to, h_at, log_weight_at, sample_family
from worker.linking.ladder.screen import (
    CHI2,
    FIT_SHAPE,
    LANES,
    LANES_SIZE,
    PEAK,
    RHO,
    SIGHT,
    Z_X,
    Z_Y,
    Singles,
    model_of,
    place_of,
    screen,
)
from worker.linking.ladder.signatures import (
    EPOCH,
    SIGNATURE,
    TYPICAL_GAP,
    Matches,
    SignatureIndex,
    Signatures,
    find_matches,
    id_at,
    sighted,
    sign,
    time_at,
)
from worker.linking.ladder.thirds import FAR_SIDE, NEAR_SIDE, ON_TIME, Thirds, Trial, try_third
from worker.linking.prior.background import fewest_trials, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import SAME_NIGHT

_MOST_MATCHES = 40_000  # of one anchor, those that agree best; a short one has about 5% of all tracklets
_MOST_FITS = 300  # of one anchor, the likeliest; further thirds are too unlikely to make a seed even in twos
_SCREEN_CHI2 = 22.0  # four degrees of freedom, which a true third with Gaussian errors fails once in 5,000
_LEEWAY = 1.0  # by how much the screen may understate a third's log odds
_HOPELESS = -30.0  # log odds, from which a full shortlist starts to raise its limit
_NEAR_EARTH = 1.1  # au; the Earth can be outside the surface of an orbit whose perihelion is within this
_SHORTLISTED = np.dtype([("place", np.int64)] + [(name, np.float64) for name in ("side", "z_x", "z_y", "log_odds")])


class Work(NamedTuple):
    cloud: Cloud
    signature: Signatures  # one
    matches: Matches
    lanes: Singles
    fit: Floats
    shortlist: NDArray[Any]


@kernel
def new_work() -> Work:
    tiles, lanes = np.empty(LANES, np.int64), np.empty(LANES, np.float32)
    return Work(
        np.empty(CLOUD_SIZE),
        np.empty(1, SIGNATURE),
        Matches(tiles, lanes, np.empty(_MOST_MATCHES, np.int64), np.empty(_MOST_MATCHES)),
        np.zeros(LANES_SIZE, np.float32),
        np.empty(FIT_SHAPE),
        np.empty(_MOST_FITS * 3 // 2, _SHORTLISTED),
    )


@helper
def match(work: Work, index: SignatureIndex, trial: Trial, focus: Focus) -> tuple[int, bool]:
    """Fill `work.matches` for this part of the family. Returns their number, and whether that is all."""
    sample_family(trial.family, focus, work.cloud)
    if not sign(work.cloud, trial.family.pair.first, trial.start.drift_strength, work.signature[0]):
        return 0, True
    return find_matches(index, work.signature[0], work.matches)


@helper
def _load(sights: Singles, places: Ints, lanes: Singles) -> None:
    """Copy the `sights` [place, SIGHT] of up to LANES places into the screen's layout."""
    for lane in range(len(places)):
        sight = sights[np.uint64(places[lane])]
        for field in range(len(SIGHT)):
            lanes[place_of(field, lane)] = sight[field]


@inline
def _result(lanes: Singles, field: int, lane: int) -> float:
    return np.float64(lanes[place_of(field, lane)])


@inline
def _may_reach(trial: Trial, index: SignatureIndex, place: int, lanes: Singles, lane: int, odds: float) -> bool:
    """A bound on the first terms of `_estimate`, which needs no logarithm and nothing but the index."""
    t = time_at(index, place)
    misfit = (1 + _result(lanes, CHI2, lane) / 16) ** 10  # exp(-log_misfit(chi2, 4))
    chance = index.densities[place] * fewest_trials(trial.background, t, gap_to(trial.family, t))
    return bool(_result(lanes, PEAK, lane) > odds * chance * misfit)


@helper
def _estimate(trial: Trial, index: SignatureIndex, place: int, lanes: Singles, lane: int, least: float) -> float:
    """The screen's estimate of a third's log odds. The dearer terms are added only if it can reach `least`."""
    tracklet, family = id_at(index.ids, place), trial.family
    gap = gap_to(family, time_at(index, place))
    log_odds = (
        index.log_bonus[place] + math.log(_result(lanes, PEAK, lane)) + log_misfit(_result(lanes, CHI2, lane), 4.0)
    )
    log_odds -= log_density(trial.tracklets, trial.background, tracklet)
    log_odds -= log_trials(trial.tracklets, trial.background, tracklet, gap)
    if not (gap > SAME_NIGHT and log_odds > least - _LEEWAY):
        return -math.inf
    z, a = Vec(_result(lanes, Z_X, lane), _result(lanes, Z_Y, lane), 0.0), sighted(trial.tracklets, index, place)
    r = a.sight.q + _result(lanes, RHO, lane) * a.sight.e
    log_odds += log_brightness_ratio(absolute_magnitude(a.v_mag, r, a.sight.q) - h_at(family, z), 2.0)
    return log_odds + log_weight_at(family, z) - trial.start.log_weight if log_odds > least - _LEEWAY else -math.inf


@helper
def _shorten(shortlist: NDArray[Any], count: int, least: float) -> tuple[int, float]:
    """Raise the least log odds until no more than _MOST_FITS are left. Returns the new count, and that limit."""
    while count > _MOST_FITS:
        least, kept = max(least + 0.25, _HOPELESS), 0
        for k in range(count):
            shortlist[kept] = shortlist[k]
            kept += shortlist[k].log_odds > least
        count = kept
    return count, least


@helper
def _make_shortlist(work: Work, index: SignatureIndex, trial: Trial, n: int, is_open: Bools) -> tuple[int, bool]:
    """Screen the first n matches. Returns the shortlist's length, and whether all that pass are on it."""
    model, ellipse = model_of(trial, EPOCH, TYPICAL_GAP, work.fit), trial.start.stencil.at.ellipse
    count, least, lanes = 0, trial.least_log_odds - _LEEWAY, work.lanes
    has_near_side = ellipse.a * (1 - norm(ellipse.eccentricity)) < _NEAR_EARTH
    for first in range(0, n, LANES):
        places = work.matches.places[first : min(first + LANES, n)]
        _load(index.sights, places, lanes)
        for place in work.matches.places[first + LANES : min(first + 2 * LANES, n)]:
            prefetch(index.sights[place])
            prefetch(index.densities[place : place + 1])
        for side in (FAR_SIDE, NEAR_SIDE):
            if side == NEAR_SIDE and not has_near_side:
                break
            screen(model, side, lanes)
            odds = math.exp(least - _LEEWAY)
            for lane, place in enumerate(places):
                fits = _result(lanes, CHI2, lane) < _SCREEN_CHI2 and _result(lanes, RHO, lane) > 0
                if not (fits and _may_reach(trial, index, place, lanes, lane, odds) and is_open[index.ids[place]]):
                    continue
                row = work.shortlist[count]
                row.place, row.side = place, side
                row.z_x, row.z_y = _result(lanes, Z_X, lane), _result(lanes, Z_Y, lane)
                row.log_odds = _estimate(trial, index, place, lanes, lane, least)
                count += row.log_odds > least
                if count == len(work.shortlist):
                    count, least = _shorten(work.shortlist, count, least)
    count, least = _shorten(work.shortlist, count, least)
    return count, least == trial.least_log_odds - _LEEWAY


@helper
def find_thirds(
    work: Work, index: SignatureIndex, trial: Trial, n: int, is_open: Bools, thirds: Thirds
) -> tuple[int, bool]:
    """Among the first n of `work.matches`. Returns their number, and whether the search was whole."""
    if n == 0:
        return 0, True
    n_listed, is_whole = _make_shortlist(work, index, trial, n, is_open)
    count = 0
    for row in work.shortlist[:n_listed]:
        a, tracklet = sighted(trial.tracklets, index, row.place), id_at(index.ids, row.place)
        way = row.side if gap_to(trial.family, a.t) > APPARITION else ON_TIME
        before = count
        bonus = np.float64(index.log_bonus[row.place])
        count = try_third(trial, tracklet, a, way, Vec(row.z_x, row.z_y, 0.0), bonus, thirds, count)
        for k in range(before, count):
            thirds[k].place = row.place
    return count, is_whole
