"""Rung 5: follow single anchors through all years, by the signatures of single tracklets."""

import math

import numpy as np

from app.astro.compiled import Bools, Ints, inline, kernel
from app.astro.vectors import Vec
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.bands import BANDS, DISTANT_BAND, WEIGHTS_SHAPE, sample_band, weigh_bands
from worker.linking.ladder.cloud import CLOUD_SIZE
from worker.linking.ladder.family import family_of, focus_on, is_distant, whole
from worker.linking.ladder.other_years import find_thirds, match, new_work
from worker.linking.ladder.seeds import (
    MOST_THIRDS,
    SEED,
    SEEDS_PER_ANCHOR,
    Limits,
    Seeds,
    choose_seeds,
    clear,
    log_doubt,
)
from worker.linking.ladder.signatures import SIGNATURE, SignatureIndex, Signatures, put_sight, sign
from worker.linking.ladder.thirds import THIRD, Trial, evidence_of, spread_of, start_at
from worker.linking.prior.background import Background
from worker.linking.sky.attributable import Tracklets, attributable

_MOST_PICKS = 3  # fresh thirds of one old anchor; with more, following its whole family again is cheaper
# Lower values of these two would find more unusual orbits, with more and wider signatures for every anchor to screen.
_LEAST_SHARE = 0.002  # of a tracklet's prior, for a band to be indexed
_LEAST_WEIGHT = 0.002  # of a band's heaviest cell, for another to be in its cloud
_FEW_MATCHES = 1500  # which take about as long to screen as one seed takes to fit


@kernel
def sign_tracklets(tracklets: Tracklets, ids: Ints) -> Signatures:
    """A signature for each likely band of each tracklet. Distant objects are rung 3's."""
    weights, shares, cloud = np.empty(WEIGHTS_SHAPE), np.empty(BANDS), np.empty(CLOUD_SIZE)
    signatures, count = np.zeros(BANDS * len(ids), SIGNATURE), 0
    for tracklet in ids:
        a = attributable(tracklets[tracklet])
        on_grid = weigh_bands(a, weights, shares)
        for band in range(DISTANT_BAND):
            if shares[band] >= _LEAST_SHARE:
                sample_band(a, weights, band, _LEAST_WEIGHT, cloud)
                put_sight(a, signatures[count])
                signatures[count].id, signatures[count].density = tracklet, on_grid
                count += sign(cloud, a, 0.0, signatures[count])
    return signatures[:count]


@inline
def _leeway(n_matches: int) -> float:
    """How far below the limit seeds are still fitted.

    A seed's odds take the planets' pull as noise, so an n-body fit can raise those of a real one by a factor of a
    thousand. Chance seeds multiply as the limit falls, and this lets their fits grow in step with the search's cost.
    """
    return math.log(max(n_matches / _FEW_MATCHES, 1.0))


@kernel
def following_seeds(
    tracklets: Tracklets,
    background: Background,
    everything: SignatureIndex,
    only_fresh: SignatureIndex,
    is_open: Bools,
    fresh: Bools,
    anchors: Edges,
    limits: Limits,
) -> tuple[Seeds, int]:
    """SEEDS_PER_ANCHOR rows for each anchor, and how many anchors were cut short.

    An old anchor has met the old tracklets. It meets them again only in the parts of its family that a fresh one picks.
    """
    work, thirds, picks = new_work(), np.empty(MOST_THIRDS, THIRD), np.empty(_MOST_PICKS + 1, THIRD)
    seeds, cut_short = np.zeros(SEEDS_PER_ANCHOR * len(anchors), SEED), 0
    for n in range(len(anchors)):
        family = family_of(tracklets, background, anchors[n])
        if not family.log_odds > -math.inf or is_distant(family):
            continue
        trial = Trial(tracklets, background, family, start_at(family), limits.third - log_doubt(family))
        best, is_whole = seeds[SEEDS_PER_ANCHOR * n : SEEDS_PER_ANCHOR * (n + 1)], True
        n_picks = len(picks)  # too many, so that a fresh anchor follows its whole family
        clear(best, -math.inf)
        if not (fresh[family.i] or fresh[family.j]):
            n_matches = match(work, only_fresh, trial, whole())[0]
            n_picks = find_thirds(work, only_fresh, trial, n_matches, is_open, picks)[0]
        is_picked = n_picks <= _MOST_PICKS
        for k in range(n_picks if is_picked else 1):
            focus, needed = whole(), 0
            if is_picked:
                first, second = spread_of(evidence_of(picks[k]))
                focus, needed = focus_on(Vec(picks[k].z_x, picks[k].z_y, 0.0), first, second), picks[k].id
            n_matches, has_all = match(work, everything, trial, focus)
            count, was_whole = find_thirds(work, everything, trial, n_matches, is_open, thirds)
            choose_seeds(trial, thirds[:count], limits, best, needed, _leeway(n_matches))
            is_whole &= has_all and was_whole
        cut_short += not is_whole
    return seeds, cut_short
