"""The way into the ladder: anchors, and each rung from its sources to its linkages.

Masks are by tracklet id. `is_open` marks the tracklets that no sure linkage holds, and `fresh` those that this run has
to search for.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from app.astro.compiled import Bools, Ints
from worker.linking.growth.linker import Linker
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.anchors import AnchorLimits, find_anchors
from worker.linking.ladder.grower import Grower
from worker.linking.ladder.rung2_close import Triangles, closing_seeds
from worker.linking.ladder.rung3_apparition import apparition_seeds
from worker.linking.ladder.rung4_match import matching_seeds
from worker.linking.ladder.rung5_follow import following_seeds
from worker.linking.ladder.rung6_lone import lone_seeds
from worker.linking.ladder.seeds import Limits, Seeds
from worker.linking.ladder.years.recount import counting_of
from worker.linking.ladder.years.signatures import SignatureIndex
from worker.linking.sky.sky_index import SkyIndex

LEAST_WEIGHT = 1e-3  # of a tracklet's prior; less finds more unusual orbits, through wider gates
_TWO_BODY_LEEWAY = 0.5  # by how much a seed's log odds may understate those of its n-body fit


def limits_of(linker: Linker) -> Limits:
    settings = linker.settings
    least = settings.min_third_log_odds, settings.min_seed_log_odds, settings.min_orbit_log_odds - _TWO_BODY_LEEWAY
    return Limits(*map(float, least))


def anchors_of(linker: Linker, ids: Ints, is_open: Bools, old_id: int = 0) -> tuple[Edges, int]:
    """The anchors between these tracklets and open ones with lower ids, or with ids up to `old_id`, in order of (i, j).

    With them, how many of the tracklets were cut short.
    """
    catalogue, settings = linker.catalogue, linker.settings
    limits = AnchorLimits(
        max_gap=float(settings.anchor_max_gap_days),
        distant_max_gap=float(max(settings.distant_anchor_max_gap_days, settings.anchor_max_gap_days)),
        chi2=float(settings.max_pair_chi2),
        log_odds=float(settings.min_anchor_log_odds),
        old_id=old_id,
        least_weight=LEAST_WEIGHT,
    )
    edges, cut_short = find_anchors(
        catalogue.tracklets, catalogue.background, catalogue.index, is_open, ids[is_open[ids]], limits
    )
    return edges[np.lexsort((edges["j"], edges["i"]))], cut_short


def close(linker: Linker, anchors: Edges, triangles: Triangles, fresh: Bools) -> Grower:
    """Rung 2. The anchors, in order of (i, j), include the triangles' own.

    Each group first tries its best anchor, which usually links it all; then twice as many of those left, and so on.
    """
    catalogue, grower = linker.catalogue, Grower(linker, fresh, stored_sides=3)
    keys = triangles.i << 32 | triangles.k  # each 3-cycle's anchor, as one number
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    spans = np.column_stack([firsts, np.append(firsts[1:], len(keys))]) if len(keys) else np.empty((0, 2), np.int64)
    anchors = anchors[np.searchsorted(anchors["i"] << 32 | anchors["j"], keys[firsts])]
    group = triangles.group[firsts]
    waiting = np.lexsort((anchors["chi"], spans[:, 0] - spans[:, 1], group))  # the most thirds, then the best fit
    grower.covered, each = len(anchors), 1
    while len(waiting := waiting[grower.are_open(anchors[waiting])]):
        place_in_group = np.arange(len(waiting)) - np.searchsorted(group[waiting], group[waiting])
        is_next = place_in_group < each
        now, waiting, each = waiting[is_next], waiting[~is_next], 2 * each
        grower.grow(
            closing_seeds(
                catalogue.tracklets, catalogue.background, anchors[now], spans[now], triangles.j, limits_of(linker)
            )
        )
    return grower


def _follow(linker: Linker, anchors: Edges, fresh: Bools, seeds_of: Callable[[Edges], tuple[Seeds, int]]) -> Grower:
    grower = Grower(linker, fresh)
    grower.follow(anchors, seeds_of)
    return grower


def follow_in_apparition(linker: Linker, anchors: Edges, is_open: Bools, fresh: Bools, fresh_sky: SkyIndex) -> Grower:
    """Rung 3. An old anchor is followed again only if a fresh tracklet could be its third."""
    catalogue, limits = linker.catalogue, limits_of(linker)

    def seeds_in(sky: SkyIndex, some: Edges, limits: Limits) -> tuple[Seeds, int]:
        return apparition_seeds(catalogue.tracklets, catalogue.background, sky, is_open, some, limits)

    is_due = fresh[anchors["i"]] | fresh[anchors["j"]]
    if not is_due.all():
        thirds = seeds_in(fresh_sky, anchors[~is_due], limits._replace(seed=limits.third))[0]["third"]
        is_due[~is_due] = thirds.reshape(np.count_nonzero(~is_due), -1).any(axis=1)
    grower = _follow(linker, anchors[is_due], fresh, lambda some: seeds_in(catalogue.index, some, limits))
    grower.covered = len(anchors)
    return grower


def match(linker: Linker, anchors: Edges, index: SignatureIndex, is_open: Bools, fresh: Bools) -> Grower:
    """Rung 4, for fresh anchors."""
    seeds_of = partial(matching_seeds, counting_of(linker.catalogue), index, is_open, fresh, limits=limits_of(linker))
    return _follow(linker, anchors, fresh, seeds_of)


def follow_all_years(
    linker: Linker, anchors: Edges, everything: SignatureIndex, only_fresh: SignatureIndex, is_open: Bools, fresh: Bools
) -> Grower:
    """Rung 5."""
    counting, limits = counting_of(linker.catalogue), limits_of(linker)
    seeds_of = partial(following_seeds, counting, everything, only_fresh, is_open, fresh, limits=limits)
    return _follow(linker, anchors, fresh, seeds_of)


def follow_lone(linker: Linker, ids: Ints, index: SignatureIndex, is_open: Bools, fresh: Bools) -> Grower:
    """Rung 6, for fresh tracklets. An object's last tracklet to arrive finds the others, so old ones need no search."""
    grower = Grower(linker, fresh, stored_sides=0)
    grower.follow_lone(
        ids, partial(lone_seeds, counting_of(linker.catalogue), index, is_open, limits=limits_of(linker))
    )
    return grower
