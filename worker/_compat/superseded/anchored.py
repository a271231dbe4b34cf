"""The anchored search, from anchors to linkages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from worker._compat.superseded.anchors import AnchorLimits, find_anchors
from worker._compat.superseded.seeds import SEEDS_PER_ANCHOR, SeedLimits, Seeds, find_seeds
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.integrals.cycles import Cycle
from worker.linking.integrals.edges import Edges, collect, edge_states
from worker.linking.integrals.polished_rules import link_pair
from worker.linking.orbits.fit import Fit
from worker.linking.sky.sky_index import SkyIndex

_LEAST_WEIGHT = 2e-3
_SEED_IDS = ("i", "j", "third", "fourth")
_UNRIVALLED = 12.0  # log odds


class Found(NamedTuple):
    linkage: Linkage
    cycle: Cycle | None  # the anchor and its third, where link2 closes them
    edges: Edges


def anchors_of(linker: Linker, ids: Ints, old_id: int = 0) -> Edges:
    """The anchors between these tracklets and those with lower ids, or with ids up to `old_id`."""
    catalogue, settings = linker.catalogue, linker.settings
    limits = AnchorLimits(
        settings.anchor_max_gap_days, settings.max_pair_chi2, settings.min_anchor_log_odds, old_id, _LEAST_WEIGHT
    )
    ids = ids[catalogue.searchable[ids]]
    edges = collect(
        lambda out: find_anchors(catalogue.tracklets, catalogue.background, catalogue.index, ids, limits, out)
    )
    return edges[catalogue.searchable[edges["i"]] & catalogue.searchable[edges["j"]]]


def _seeds(linker: Linker, anchors: Edges, index: SkyIndex, closed: Bools, least: float) -> Seeds:
    limits = SeedLimits(linker.settings.min_anchor_log_odds, linker.settings.min_third_log_odds, least)
    seeds = find_seeds(linker.catalogue.tracklets, linker.catalogue.background, index, closed, anchors, limits)
    return seeds.reshape(len(anchors), SEEDS_PER_ANCHOR)


def best_first(seeds: Seeds) -> Iterator[tuple[np.void, frozenset[int], tuple[float, Floats]]]:
    """Each seed that is not empty, with its tracklets and its preliminary orbit."""
    seeds = seeds[seeds["third"] > 0]
    seeds = seeds[np.argsort(-seeds["log_odds"], kind="stable")]
    for seed, state in zip(seeds, edge_states(seeds), strict=True):
        yield seed, frozenset(int(seed[name]) for name in _SEED_IDS) - {0}, (float(seed["epoch"]), state)


def with_new_third(linker: Linker, anchors: Edges, fresh: Bools, closed: Bools) -> Edges:
    """The old anchors that a fresh tracklet could complete."""
    if not len(anchors):
        return anchors
    index = linker.catalogue.index_of(fresh)
    return anchors[_seeds(linker, anchors, index, closed, linker.settings.min_third_log_odds)["third"].any(axis=1)]


def _close_cycle(linker: Linker, seed: np.void, fit: Fit, linkage: Linkage) -> Found:
    i, j, third = int(seed["i"]), int(seed["j"]), int(seed["third"])
    sides = [link_pair(linker, third, end) for end in (i, j)]
    if not ({i, j, third} <= linkage.fit.members and all(len(side) for side in sides)):
        return Found(linkage, None, sides[0][:0])
    high, middle, low = sorted((i, j, third), reverse=True)
    return Found(
        linkage, Cycle(high, middle, low, -float(seed["log_odds"]), fit.epoch, fit.state), np.concatenate(sides)
    )


def _outweighs(linkage: Linkage, n_tracklets: int) -> bool:
    """Whether a seed that shares a tracklet with it is no rival worth a fit."""
    return len(linkage.fit.ids) > n_tracklets and linkage.significance.log_odds > _UNRIVALLED


def follow_anchors(linker: Linker, anchors: Edges, closed: Bools, fresh: Bools) -> Iterator[Found]:
    """Linkages that grow from these anchors and hold a fresh tracklet. Closed tracklets are not tried as thirds."""
    seeds = _seeds(linker, anchors, linker.catalogue.index, closed, linker.settings.min_seed_log_odds).ravel()
    holders: dict[int, Linkage] = {}
    for seed, ids, start in best_first(seeds[np.any([fresh[seeds[name]] for name in _SEED_IDS], axis=0)]):
        others = [holders[k] for k in ids if k in holders]
        if any(ids <= other.fit.members or _outweighs(other, len(ids)) for other in others):
            continue
        fit = linker.first_fit(ids, [start])
        linkage = linker.linkage(linker.grow(fit)) if fit else None
        if fit and linkage:
            holders |= {k: linkage for k in linkage.fit.members if k not in holders or holders[k].rank < linkage.rank}
            yield _close_cycle(linker, seed, fit, linkage)
