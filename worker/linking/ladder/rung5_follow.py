"""Rung 5: follow single anchors through all years, among single tracklets.

An old anchor has met the old tracklets. It meets them again only in the parts of its family that a fresh one picks.
"""

import math
from typing import Any

import numpy as np

from app.astro.compiled import Bools, Floats, helper, kernel
from app.astro.vectors import State, Vec, put_state
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.family import Family, family_of, focus_on
from worker.linking.ladder.seeds import SEED, SEEDS_PER_ANCHOR, Limits, Seeds, clear, log_doubt, log_part
from worker.linking.ladder.years.ballots import belief_in, orbit_of_voter
from worker.linking.ladder.years.recount import Counting
from worker.linking.ladder.years.screen import Sought
from worker.linking.ladder.years.search import NO_ID, VOTE_LEEWAY, Work, claim_of, find_voters, new_work, try_set
from worker.linking.ladder.years.signatures import Matches, SignatureIndex, id_at, list_matches
from worker.linking.ladder.years.signing import PART, Parts, matched_anchors, whole_families
from worker.linking.ladder.years.source import as_z
from worker.linking.ladder.years.vote import vote
from worker.linking.sky.attributable import SAME_NIGHT

_MOST_RECOUNTS = 64  # of one anchor; at 400,000 tracklets, half as many lose one object in 60
_MOST_PICKS = 3  # fresh thirds of one old anchor; with more, following its whole family again is cheaper


@helper
def _put_pick(family: Family, voter: Any, focus: Floats) -> None:
    """Around the voter's ballot, in the family's own coordinates."""
    mean, c, _, _ = belief_in(voter.belief, 0, 1)
    x, y, xx, xy, yy = (
        np.float64(mean.a),
        np.float64(mean.b),
        np.float64(c[0].a),
        np.float64(c[0].b),
        np.float64(c[1].b),
    )
    longer = Vec(xx, xy, 0.0) / math.sqrt(xx) if xx > yy else Vec(xy, yy, 0.0) / math.sqrt(yy)
    shorter = math.sqrt(max(xx * yy - xy**2, 0.0) / max(xx, yy))
    centre, first, second = focus_on(as_z(family, x, y), longer, shorter)
    put_state(focus, State(centre, first))
    focus[6], focus[7], focus[8] = second


@kernel
def _picks(
    counting: Counting,
    index: SignatureIndex,
    is_open: Bools,
    anchors: Edges,
    wholes: Parts,
    matches: Matches,
    limits: Limits,
    work: Work,
) -> Parts:
    picks, count = np.empty(_MOST_PICKS * len(wholes), PART), 0
    for k in range(len(wholes)):
        n = list_matches(index, matches[k], work.matches)
        if n == 0:
            continue
        family = family_of(counting.tracklets, counting.background, anchors[wholes[k].anchor])
        sought = Sought(index, counting.background, is_open, (family.pair.first.t, family.pair.second.t), SAME_NIGHT)
        source = claim_of(counting, family, limits, work.weights).source
        n = find_voters(source, sought, n, math.exp(limits.third - log_doubt(family)), work)[0]
        for voter in work.voters[: n if n <= _MOST_PICKS else 1]:
            picks[count] = wholes[k]
            if n <= _MOST_PICKS:
                picks[count].needed = index.ids[voter.place]
                _put_pick(family, voter, picks[count].focus)
            count += 1
    return picks[:count]


@kernel
def _seeds(
    counting: Counting,
    index: SignatureIndex,
    is_open: Bools,
    anchors: Edges,
    parts: Parts,
    matches: Matches,
    limits: Limits,
    work: Work,
) -> tuple[Seeds, int]:
    seeds, cut_short = np.zeros(SEEDS_PER_ANCHOR * len(parts), SEED), 0
    for k in range(len(parts)):
        n = list_matches(index, matches[k], work.matches)
        if n == 0:
            continue
        family, needed = family_of(counting.tracklets, counting.background, anchors[parts[k].anchor]), parts[k].needed
        sought = Sought(index, counting.background, is_open, (family.pair.first.t, family.pair.second.t), SAME_NIGHT)
        claim, best = claim_of(counting, family, limits, work.weights), seeds[SEEDS_PER_ANCHOR * k :][:SEEDS_PER_ANCHOR]
        least = math.exp(limits.third - VOTE_LEEWAY - log_doubt(family))
        n, is_whole = find_voters(claim.source, sought, n, least, work)
        cut_short += not is_whole
        clear(best, limits.seed)
        least_alone = math.exp(max(limits.seed - log_doubt(family), limits.alone - log_part(family)))
        for voter in work.voters[:n]:
            if voter.odds > least_alone and needed in (NO_ID, id_at(index.ids, voter.place)):
                try_set(
                    counting, claim, (id_at(index.ids, voter.place), NO_ID, NO_ID), orbit_of_voter(voter), work, best
                )
        for one in vote(work.voters[:n], least, work.table, work.sets)[:_MOST_RECOUNTS]:
            first, second = id_at(index.ids, one.first), id_at(index.ids, one.second)
            if needed in (NO_ID, first, second):
                others = max(first, second), min(first, second), NO_ID
                try_set(counting, claim, others, (one.x, one.y, one.along, one.across), work, best)
    return seeds, cut_short


def following_seeds(
    counting: Counting,
    everything: SignatureIndex,
    only_fresh: SignatureIndex,
    is_open: Bools,
    fresh: Bools,
    anchors: Edges,
    limits: Limits,
) -> tuple[Seeds, int]:
    """With the number of searches that were cut short."""
    work, is_fresh = new_work(everything), fresh[anchors["i"]] | fresh[anchors["j"]]

    def run(step: Any, index: SignatureIndex, parts: Parts) -> list[Any]:
        batches = matched_anchors(counting.tracklets, counting.background, index, anchors, parts)
        return [step(counting, index, is_open, anchors, some, matches, limits, work) for some, matches in batches]

    picks = run(_picks, only_fresh, whole_families(np.flatnonzero(~is_fresh)))
    seeds, cut_short = zip(
        *run(_seeds, everything, np.concatenate([whole_families(np.flatnonzero(is_fresh)), *picks])), strict=True
    )
    return np.concatenate(seeds), sum(cut_short)
