"""Rung 4: match anchors with anchors of other years, through their signatures.

A match is then a voter: its first tracklet, with the sharper rate that its own anchor gives it.
"""

import math

import numpy as np

from app.astro.compiled import Bools, Floats, helper, inline, kernel
from app.astro.planets import earth_state
from app.astro.vectors import Vec, dot, vec_of
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.cloud import CLOUD_SIZE, SAMPLES, VARIANCE_SHARE, Cloud, sample
from worker.linking.ladder.family import APPARITION, Family, family_of, is_distant, sample_family, whole
from worker.linking.ladder.seeds import SEED, SEEDS_PER_ANCHOR, Limits, Seeds, clear, log_doubt, log_part
from worker.linking.ladder.years.ballots import orbit_of_voter
from worker.linking.ladder.years.lanes import shorten
from worker.linking.ladder.years.recount import Counting
from worker.linking.ladder.years.screen import Sought
from worker.linking.ladder.years.search import NO_ID, Work, claim_of, find_voters, new_work, try_set
from worker.linking.ladder.years.signatures import (
    SIGNATURE,
    Matches,
    SignatureIndex,
    Signatures,
    id_at,
    list_matches,
    put_sight,
    sign,
)
from worker.linking.ladder.years.signing import Parts, matched_anchors, whole_families
from worker.linking.prior.background import Background, log_density
from worker.linking.sky.attributable import Attributable, Sight, Tracklets

_MOST_RECOUNTS = 16  # of one anchor
_RECOUNT_GAIN = 4.0  # log odds that a true set may gain by it
_LIKELY = 0.0  # log odds of an anchor, to be in the index: likelier real than not


@helper
def _sharpened(a: Attributable, cloud: Cloud, earth_velocity: Vec) -> Attributable:
    """With the cloud's rate, for an observer who moves with the geocentre: that depends least on the distance."""
    s, mean, squares = a.sight, Vec(0.0, 0.0, 0.0), 0.0
    for k in range(SAMPLES):
        r, u = sample(cloud, k).r, sample(cloud, k).v - earth_velocity
        eta = (u - dot(u, s.e) * s.e) / dot(r - s.q, s.e)
        mean, squares = mean + eta / SAMPLES, squares + dot(eta, eta) / SAMPLES
    sigma_rate = math.sqrt(VARIANCE_SHARE * max(squares - dot(mean, mean), 0.0))
    return Attributable(a.t, Sight(s.e, mean, s.q, earth_velocity), a.sigma_position, sigma_rate, a.v_mag)


@kernel
def _sign_anchors(tracklets: Tracklets, background: Background, anchors: Edges, earth_velocities: Floats) -> Signatures:
    signatures, cloud, count = np.zeros(len(anchors), SIGNATURE), np.empty(CLOUD_SIZE), 0
    for n in range(len(anchors)):
        family, row = family_of(tracklets, background, anchors[n]), signatures[count]
        if not family.log_odds > _LIKELY or is_distant(family):
            continue
        sample_family(family, whole(), cloud)
        # Less what the partner adds.
        density = math.exp(log_density(tracklets, background, family.i) - log_part(family))
        put_sight(_sharpened(family.pair.first, cloud, vec_of(earth_velocities[n])), density, row)
        row.id, row.partner, row.gap = family.i, family.j, _gap_of(family)
        count += sign(cloud, family.pair.first, 1.0, row)
    return signatures[:count]


def sign_anchors(tracklets: Tracklets, background: Background, anchors: Edges) -> Signatures:
    """Of those that are likely and not distant. Two doubtful anchors hardly ever make a seed, and most are doubtful."""
    return _sign_anchors(tracklets, background, anchors, earth_state(tracklets["t"][anchors["i"]])[1])


@inline
def _gap_of(family: Family) -> np.float32:
    return np.float32(abs(family.pair.first.t - family.pair.second.t))


@inline
def _leads(family: Family, index: SignatureIndex, place: int, fresh: Bools) -> bool:
    """Of two fresh anchors that are both indexed the longer tests the other, as its family is more nearly linear."""
    gap, other_gap, other = _gap_of(family), index.gaps[place], index.ids[place]
    if family.log_odds <= _LIKELY or gap > other_gap or (gap == other_gap and family.i > other):
        return True
    return not (fresh[other] or fresh[index.partners[place]])


@kernel
def _seeds(
    counting: Counting,
    index: SignatureIndex,
    is_open: Bools,
    fresh: Bools,
    anchors: Edges,
    parts: Parts,
    matches: Matches,
    limits: Limits,
    work: Work,
) -> tuple[Seeds, int]:
    seeds, cut_short, places = np.zeros(SEEDS_PER_ANCHOR * len(parts), SEED), 0, work.matches
    for k in range(len(parts)):
        n_matches, n = list_matches(index, matches[k], places), 0
        if n_matches == 0:
            continue
        family = family_of(counting.tracklets, counting.background, anchors[parts[k].anchor])
        for place in places[:n_matches]:  # those that this anchor must test move to the front
            places[n] = place
            n += _leads(family, index, place, fresh)
        sought = Sought(index, counting.background, is_open, (family.pair.first.t, family.pair.second.t), APPARITION)
        claim, best = claim_of(counting, family, limits, work.weights), seeds[SEEDS_PER_ANCHOR * k :][:SEEDS_PER_ANCHOR]
        least = math.exp(limits.seed - _RECOUNT_GAIN - log_doubt(family))
        n_voters = find_voters(claim.source, sought, n, least, work)[0]
        n = shorten(work.voters, n_voters, _MOST_RECOUNTS, least)[0]
        cut_short += n < n_voters
        clear(best, limits.seed)
        for voter in work.voters[:n]:
            others = id_at(index.ids, voter.place), id_at(index.partners, voter.place), NO_ID
            try_set(counting, claim, others, orbit_of_voter(voter), work, best)
    return seeds, cut_short


def matching_seeds(
    counting: Counting, index: SignatureIndex, is_open: Bools, fresh: Bools, anchors: Edges, limits: Limits
) -> tuple[Seeds, int]:
    """Of fresh anchors, with the number that were cut short."""
    work, parts = new_work(index), whole_families(np.arange(len(anchors)))
    batches = matched_anchors(counting.tracklets, counting.background, index, anchors, parts)
    found = (_seeds(counting, index, is_open, fresh, anchors, some, matches, limits, work) for some, matches in batches)
    seeds, cut_short = zip(*found, strict=True)
    return np.concatenate(seeds), sum(cut_short)
