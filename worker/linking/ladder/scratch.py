"""The orbit of a set of tracklets that comes with no preliminary one, and the blame if there is none."""

import itertools
from collections.abc import Iterator

import numpy as np

from app.astro.compiled import Floats, Ints
from worker.linking.integrals.deep import link_pair, preliminary_orbits
from worker.linking.integrals.edges import Edges, collect
from worker.linking.ladder.anchored import best_first
from worker.linking.ladder.anchors import AnchorLimits, find_anchors
from worker.linking.ladder.seeds import SeedLimits, find_seeds
from worker.linking.orbits.fit import Fit, in_time_order
from worker.linking.orbits.join import Linker
from worker.linking.sky.sky_index import build_index

_MAX_STARTERS = 10  # tracklets, spread over the arc, from which preliminary orbits are made
_ANY_ODDS = -1e3
_ANY_ANCHOR = AnchorLimits(max_gap=150.0, chi2=40.0, log_odds=_ANY_ODDS, old_id=0, least_weight=1e-9)

Start = tuple[frozenset[int], list[tuple[float, Floats]]]


def _from_anchors(linker: Linker, ids: Ints) -> Iterator[Start]:
    tracklets, background = linker.catalogue.tracklets, linker.catalogue.background
    index = build_index(tracklets, ids)
    anchors = collect(lambda out: find_anchors(tracklets, background, index, ids, _ANY_ANCHOR, out), len(ids) ** 2)
    seeds = find_seeds(
        tracklets,
        background,
        index,
        np.zeros(len(tracklets), np.bool_),
        anchors,
        SeedLimits(_ANY_ODDS, _ANY_ODDS, _ANY_ODDS),
    )
    for _, members, start in best_first(seeds):
        yield members, [start]


def _from_cycles(linker: Linker, ids: Ints) -> Iterator[Start]:
    edges: dict[tuple[int, int], Edges] = {
        pair: link_pair(linker, *pair) for pair in itertools.combinations(ids.tolist(), 2)
    }
    for triple in itertools.combinations(ids.tolist(), 3):
        solutions = np.concatenate([edges[pair] for pair in itertools.combinations(triple, 2)])
        yield frozenset(triple), list(preliminary_orbits(linker, triple, solutions))


def _extend(linker: Linker, fit: Fit, wanted: frozenset[int]) -> Fit:
    """Add the wanted tracklets that fit, nearest in time first."""
    t = linker.catalogue.tracklets["t"]
    for tracklet in sorted(wanted - fit.members, key=lambda k: np.abs(t[fit.ids] - t[k]).min()):
        ids = fit.members | {tracklet}
        fit = linker.fit(ids, fit.epoch, fit.state) or linker.first_fit(ids, [(fit.epoch, fit.state)]) or fit
    return fit


def largest_fit(linker: Linker, wanted: frozenset[int]) -> Fit | None:
    """The orbit of all the tracklets, or else of as many as one orbit was found for."""
    ordered = in_time_order(linker.catalogue, wanted)
    starters = ordered[np.unique(np.linspace(0, len(ordered) - 1, _MAX_STARTERS).round().astype(int))]
    best: Fit | None = None
    for ids, starts in itertools.chain(_from_anchors(linker, starters), _from_cycles(linker, starters)):
        fit = linker.first_fit(ids, starts) if not (best and ids <= best.members and len(best.ids) > len(ids)) else None
        fit = _extend(linker, fit, wanted) if fit else None
        if fit and (best is None or (len(fit.ids), -fit.normalised_rms) > (len(best.ids), -best.normalised_rms)):
            best = fit
        if best and best.members == wanted:
            break
    return best
