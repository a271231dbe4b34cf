"""The orbit of a set of tracklets that comes with no preliminary one, and the blame if there is none.

This is no rung: it serves sets that a person proposes. It runs the searches among those tracklets alone.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from app.astro.compiled import Floats, Ints
from worker.linking.growth.linker import Linker
from worker.linking.integrals.deep import preliminary_orbits
from worker.linking.integrals.edges import Edges
from worker.linking.integrals.polished_rules import ANY_ODDS, link_pair
from worker.linking.ladder.anchors import AnchorLimits, find_anchors
from worker.linking.ladder.grower import best_first, first_fit
from worker.linking.ladder.rung3_apparition import apparition_seeds
from worker.linking.ladder.rung5_follow import following_seeds
from worker.linking.ladder.seeds import Limits
from worker.linking.ladder.years.recount import counting_of
from worker.linking.ladder.years.signing import sign_tracklets
from worker.linking.ladder.years.tiling import index_signatures
from worker.linking.orbits.fit import Fit, in_time_order
from worker.linking.sky.sky_index import build_index

_MAX_STARTERS = 10  # tracklets, spread over the arc, from which preliminary orbits are made
# Wider than the search's limits: among so few tracklets that costs little, and the n-body fit still decides.
_ANY_ANCHOR = AnchorLimits(
    max_gap=150.0, distant_max_gap=800.0, chi2=40.0, log_odds=ANY_ODDS, old_id=0, least_weight=1e-5
)
_ANY_SEED = Limits(ANY_ODDS, ANY_ODDS, ANY_ODDS)

Start = tuple[frozenset[int], list[tuple[float, Floats]]]


def _from_anchors(linker: Linker, ids: Ints) -> Iterator[Start]:
    """Rungs 3 and 5 among these tracklets alone, whatever the odds."""
    tracklets, background = linker.catalogue.tracklets, linker.catalogue.background
    sky, everyone = build_index(tracklets, ids), np.ones(len(tracklets), np.bool_)
    anchors, _ = find_anchors(tracklets, background, sky, everyone, ids, _ANY_ANCHOR)
    index = index_signatures(sign_tracklets(tracklets, ids), linker.catalogue)
    near, _ = apparition_seeds(tracklets, background, sky, everyone, anchors, _ANY_SEED)
    far, _ = following_seeds(counting_of(linker.catalogue), index, index, everyone, everyone, anchors, _ANY_SEED)
    for members, epoch, state, _ in best_first(np.concatenate([near, far])):
        yield members, [(epoch, state)]


def _from_cycles(linker: Linker, ids: Ints) -> Iterator[Start]:
    """Every three tracklets, with their orbits from link2 and link3."""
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
        if best and ids < best.members:
            continue
        fit = linker.first_fit(ids, starts) or (first_fit(linker, ids, *starts[0]) if starts else None)
        fit = _extend(linker, fit, wanted) if fit else None
        if fit and (best is None or (len(fit.ids), -fit.normalised_rms) > (len(best.ids), -best.normalised_rms)):
            best = fit
        if best and best.members == wanted:
            break
    return best
