"""Rung 4: match anchors with anchors of other years, through their signatures.

A match is then tested as a third: its first tracklet, with the sharper rate that its own anchor gives it.
"""

import math

import numpy as np

from app.astro.compiled import Bools, Floats, helper, inline, kernel
from app.astro.planets import earth_state
from app.astro.vectors import Vec, dot, vec_of
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.cloud import CLOUD_SIZE, SAMPLES, VARIANCE_SHARE, Cloud, sample
from worker.linking.ladder.family import APPARITION, Family, family_of, gap_to, is_distant, sample_family, whole
from worker.linking.ladder.other_years import find_thirds, match, new_work
from worker.linking.ladder.seeds import (
    MOST_THIRDS,
    SEED,
    SEEDS_PER_ANCHOR,
    Limits,
    Seeds,
    clear,
    keep,
    log_doubt,
    log_part,
)
from worker.linking.ladder.signatures import SIGNATURE, SignatureIndex, Signatures, id_at, put_sight, sign, time_at
from worker.linking.ladder.thirds import THIRD, Trial, start_at
from worker.linking.prior.background import Background, log_density
from worker.linking.sky.attributable import Attributable, Sight, Tracklets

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
    signatures, cloud, count = np.empty(len(anchors), SIGNATURE), np.empty(CLOUD_SIZE), 0
    for n in range(len(anchors)):
        family, row = family_of(tracklets, background, anchors[n]), signatures[count]
        if not family.log_odds > _LIKELY or is_distant(family):
            continue
        sample_family(family, whole(), cloud)
        put_sight(_sharpened(family.pair.first, cloud, vec_of(earth_velocities[n])), row)
        row.id, row.partner, row.gap = family.i, family.j, _gap_of(family)
        row.log_bonus = log_part(family)
        row.density = math.exp(log_density(tracklets, background, family.i) - row.log_bonus)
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
def matching_seeds(
    tracklets: Tracklets,
    background: Background,
    index: SignatureIndex,
    is_open: Bools,
    fresh: Bools,
    anchors: Edges,
    limits: Limits,
) -> tuple[Seeds, int]:
    """SEEDS_PER_ANCHOR rows for each fresh anchor, and how many anchors were cut short."""
    work, thirds = new_work(), np.empty(MOST_THIRDS, THIRD)
    seeds, cut_short, places = np.zeros(SEEDS_PER_ANCHOR * len(anchors), SEED), 0, work.matches.places
    for n in range(len(anchors)):
        family = family_of(tracklets, background, anchors[n])
        if not family.log_odds > -math.inf or is_distant(family):
            continue
        trial = Trial(tracklets, background, family, start_at(family), limits.seed - log_doubt(family))
        n_matches, has_all = match(work, index, trial, whole())
        kept = 0
        for k in range(n_matches):  # those of other years that this anchor must test move to the front
            places[kept] = place = places[k]
            kept += _leads(family, index, place, fresh) and gap_to(family, time_at(index, place)) > APPARITION
        count, is_whole = find_thirds(work, index, trial, kept, is_open, thirds)
        best = seeds[SEEDS_PER_ANCHOR * n : SEEDS_PER_ANCHOR * (n + 1)]
        clear(best, limits.seed)
        for third in thirds[:count]:
            log_odds = log_doubt(family) + third.log_odds + index.log_bonus[third.place]
            keep(family, Vec(third.z_x, third.z_y, 0.0), third.id, id_at(index.partners, third.place), log_odds, best)
        cut_short += not (has_all and is_whole)
    return seeds, cut_short
