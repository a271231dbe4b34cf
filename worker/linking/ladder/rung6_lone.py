"""Rung 6: follow lone tracklets through all years, for objects that have no two nights in any apparition.

Any three such tracklets have an orbit through their positions, so a set needs three voters that agree.
"""

import math

import numpy as np

from app.astro.compiled import Bools, Ints, inline, kernel
from worker.linking.ladder.bands import BANDS, WEIGHTS_SHAPE, weigh_bands
from worker.linking.ladder.seeds import SEED, SEEDS_PER_ANCHOR, Limits, Seeds, clear
from worker.linking.ladder.years.recount import Counting
from worker.linking.ladder.years.screen import Sought
from worker.linking.ladder.years.search import NO_ID, VOTE_LEEWAY, Claim, Work, find_voters, new_work, try_set
from worker.linking.ladder.years.signatures import Matches, SignatureIndex, id_at, list_matches
from worker.linking.ladder.years.signing import MAIN_BAND, matched_tracklets
from worker.linking.ladder.years.source import lone_source
from worker.linking.ladder.years.vote import NO_PLACE, vote
from worker.linking.odds.terms import PIECE_GAP
from worker.linking.sky.attributable import Tracklets, attributable

_MOST_RECOUNTS = 48  # of one source; a true set comes up to three times, once for each two of its voters
_LEAST_SET = 3.0  # log odds by which a set must exceed the least of a voter, to be worth a recount
_TYPICAL_V = 21.0  # for a tracklet that has no magnitude


def best_prospects(tracklets: Tracklets, ids: Ints, count: int) -> Ints:
    """So many of them, in order of id. A bright object is seen by more surveys, and a sharp rate has few matches."""
    faintness = 10 ** (0.2 * np.nan_to_num(tracklets["v_mag"][ids], nan=_TYPICAL_V))
    return np.sort(ids[np.argsort(faintness * tracklets["sigma_rate"][ids], kind="stable")[:count]])


@inline
def _in_order(a: int, b: int, c: int) -> tuple[int, int, int]:
    return min(a, b, c), a + b + c - min(a, b, c) - max(a, b, c), max(a, b, c)


@kernel
def _seeds(
    counting: Counting, index: SignatureIndex, is_open: Bools, ids: Ints, matches: Matches, limits: Limits, work: Work
) -> Seeds:
    seeds, least = np.zeros(SEEDS_PER_ANCHOR * len(ids), SEED), math.exp(limits.third - VOTE_LEEWAY)
    grid, shares = np.empty(WEIGHTS_SHAPE), np.empty(BANDS)
    for k in range(len(ids)):
        n, a = list_matches(index, matches[k], work.matches), attributable(counting.tracklets[ids[k]])
        if n == 0:
            continue
        weigh_bands(a, grid, shares)
        source = lone_source(a, grid, MAIN_BAND, counting.sharpness[ids[k]], work.weights)
        claim, best = Claim((ids[k], NO_ID), source, 0.0, limits.seed), seeds[SEEDS_PER_ANCHOR * k :][:SEEDS_PER_ANCHOR]
        n = find_voters(source, Sought(index, counting.background, is_open, (a.t, a.t), PIECE_GAP), n, least, work)[0]
        clear(best, limits.seed)
        for one in vote(work.voters[:n], least, work.table, work.sets)[:_MOST_RECOUNTS]:
            if one.further != NO_PLACE and one.odds > least * math.exp(_LEAST_SET):
                others = _in_order(
                    id_at(index.ids, one.first), id_at(index.ids, one.second), id_at(index.ids, one.further)
                )
                try_set(counting, claim, others, (one.x, one.y, one.along, one.across), work, best)
    return seeds


def lone_seeds(counting: Counting, index: SignatureIndex, is_open: Bools, ids: Ints, limits: Limits) -> Seeds:
    work, batches = new_work(index), matched_tracklets(counting.tracklets, index, ids)
    return np.concatenate([_seeds(counting, index, is_open, some, matches, limits, work) for some, matches in batches])
