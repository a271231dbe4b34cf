"""Rung 2: 3-cycles among the anchors themselves. Three anchors that agree need no search for a third."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from app.astro.compiled import Bools, Ints, kernel
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.family import family_of
from worker.linking.ladder.seeds import SEED, SEEDS_PER_ANCHOR, Limits, Seeds, choose_seeds, clear, log_doubt
from worker.linking.ladder.thirds import THIRD, Trial, start_at, try_third
from worker.linking.prior.background import Background
from worker.linking.sky.attributable import Tracklets, attributable

_MOST_THIRDS = 16  # of one anchor; growth finds the rest, and the cost of trying them in twos is their square


class Triangles(NamedTuple):
    """3-cycles, each as its anchor (i, k) and the id between, in order of group and anchor."""

    group: Ints  # 3-cycles that share an anchor are in one group, which is named by its highest id
    i: Ints
    j: Ints
    k: Ints


@kernel
def _sides(i: Ints, j: Ints, starts: Ints) -> Ints:
    """The rows [cycle, (ij, ik, jk)] of every cycle i > j > k, by the paper's Algorithm 1.

    The pairs are in order of (i, j), and those of i begin at starts[i].
    """
    sides, count = np.empty((0, 3), np.int64), 0
    for is_counting in (True, False):  # the first pass finds the size of the result
        sides, count = np.empty((count, 3), np.int64), 0
        for ij in range(len(i)):
            ik, jk, stop = starts[i[ij]], starts[j[ij]], starts[j[ij] + 1]
            while ik < ij and jk < stop:
                k_of_i, k_of_j = j[ik], j[jk]
                if k_of_i == k_of_j and not is_counting:
                    sides[count, 0], sides[count, 1], sides[count, 2] = ij, ik, jk
                count += k_of_i == k_of_j
                ik += k_of_i <= k_of_j  # the list that is behind moves on, or both do
                jk += k_of_j <= k_of_i
    return sides


def triangles_of(i: Ints, j: Ints, fresh: Bools) -> Triangles:
    """Those with a fresh tracklet, of anchors given in order of (i, j)."""
    ij, ik, jk = _sides(i, j, np.searchsorted(i, np.arange(len(fresh) + 1))).T
    is_new = fresh[i[ij]] | fresh[j[ij]] | fresh[j[ik]]
    ij, ik, jk = ij[is_new], ik[is_new], jk[is_new]
    # A graph whose nodes are anchors, and in which each 3-cycle ties its ik to its other two.
    links = coo_array((np.ones(2 * len(ij), np.bool_), (np.tile(ik, 2), np.append(ij, jk))), shape=(len(i), len(i)))
    n_groups, labels = connected_components(links, directed=False)
    highest = np.zeros(n_groups, np.int64)
    np.maximum.at(highest, labels[ik], i[ik])
    order = np.lexsort((ik, highest[labels[ik]]))
    return Triangles(highest[labels[ik]][order], i[ik][order], j[ij][order], j[ik][order])


@kernel
def closing_seeds(
    tracklets: Tracklets, background: Background, anchors: Edges, spans: Ints, middles: Ints, limits: Limits
) -> Seeds:
    """SEEDS_PER_ANCHOR rows for each anchor n, whose thirds are middles[spans[n, 0]:spans[n, 1]]."""
    thirds, seeds = np.empty(_MOST_THIRDS, THIRD), np.zeros(SEEDS_PER_ANCHOR * len(anchors), SEED)
    for n in range(len(anchors)):
        family, count = family_of(tracklets, background, anchors[n]), 0
        if not family.log_odds > -np.inf:
            continue
        trial = Trial(tracklets, background, family, start_at(family), limits.third - log_doubt(family))
        for middle in middles[spans[n, 0] : min(spans[n, 1], spans[n, 0] + _MOST_THIRDS)]:
            count = try_third(trial, middle, attributable(tracklets[middle]), thirds, count)
        best = seeds[SEEDS_PER_ANCHOR * n : SEEDS_PER_ANCHOR * (n + 1)]
        clear(best, limits.seed)
        choose_seeds(trial, thirds[:count], limits, best)
    return seeds
