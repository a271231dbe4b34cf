"""From seeds to linkages: the end of each rung that has them.

An object is grown once: what a sound linkage holds starts nothing more. A linkage is sound above _UNRIVALLED.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.kepler import propagate_states
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.integrals.cycles import Cycle
from worker.linking.integrals.edges import EDGE, Edges, edge_states
from worker.linking.integrals.polished_rules import link_pair
from worker.linking.ladder.family import APPARITION
from worker.linking.ladder.seeds import Seeds
from worker.linking.orbits.fit import Fit
from worker.linking.prior.ranging import DISTANT

_SEED_IDS = ("i", "j", "third", "fourth")
_NO_EDGES = np.empty(0, EDGE)
_UNRIVALLED = 12.0  # log odds of a linkage against which no set of fewer tracklets is worth a fit
_MOST_GROWTHS = 3  # of one seed; each further one may find a rival, and costs a whole growth
_ANCHORS_AT_ONCE = (16, 512)  # at first and at most; between two batches, what has been linked is dropped


class Found(NamedTuple):
    linkage: Linkage
    cycle: Cycle | None  # the anchor and its third, where their three edges exist
    edges: Edges  # those of the cycle that are not anchors


def best_first(seeds: Seeds) -> Iterator[tuple[frozenset[int], float, Floats, np.void]]:
    """Each seed that is not empty: its tracklets, the epoch and state of its orbit, and its row."""
    seeds = seeds[seeds["third"] > 0]
    seeds = seeds[np.argsort(-seeds["log_odds"], kind="stable")]
    sets = (frozenset(ids) - {0} for ids in seeds[list(_SEED_IDS)].tolist())
    return zip(sets, seeds["epoch"].tolist(), edge_states(seeds), seeds, strict=True)


def first_fit(linker: Linker, ids: frozenset[int], epoch: float, state: Floats) -> Fit | None:
    """A seed that is carried over revolutions has been recounted, so it is right at its own epoch and no other."""
    times = sorted(linker.catalogue.tracklets["t"][list(ids)].tolist())
    is_near = max(later - earlier for earlier, later in zip(times, times[1:], strict=False)) < APPARITION
    if not (is_near or state[:3] @ state[:3] > DISTANT**2):
        return linker.fit(ids, epoch, state)
    middle = float(round(times[len(times) // 2]))
    return linker.fit(ids, middle, propagate_states(state, middle - epoch)[0])


@dataclass
class Grower:
    """Gathers one block's linkages."""

    linker: Linker
    fresh: Bools  # by id; a seed with none of these has been tried before
    stored_sides: int = 1  # of a seed's 3-cycle, that are anchors: the source is the first
    found: list[Found] = field(default_factory=list)
    covered: int = 0  # sources
    cut_short: int = 0
    _holders: dict[int, Linkage] = field(default_factory=dict)  # the best linkage so far of each tracklet
    _tried: set[frozenset[int]] = field(default_factory=set)

    def _outweighed(self, tracklet: int, n_tracklets: int) -> bool:
        """Whether a sound linkage of more than n_tracklets holds this tracklet."""
        holder = self._holders.get(tracklet)
        return bool(holder and len(holder.fit.ids) > n_tracklets and holder.significance.log_odds > _UNRIVALLED)

    def are_open(self, anchors: Edges) -> Bools:
        """Whether neither tracklet is in a sound linkage of four or more, and no sound one has both."""

        def is_open(i: int, j: int) -> bool:
            both = i in self._holders and j in self._holders[i].fit.members
            return not (self._outweighed(i, 2 if both else 3) or self._outweighed(j, 3))

        return np.array(list(map(is_open, anchors["i"].tolist(), anchors["j"].tolist())), dtype=np.bool_)

    def _is_needless(self, ids: frozenset[int]) -> bool:
        """Whether the set was tried, lies inside a linkage, or would lose a tracklet to a larger sound one."""
        held = (k for k in ids if k in self._holders)
        return ids in self._tried or any(
            ids <= self._holders[k].fit.members or self._outweighed(k, len(ids)) for k in held
        )

    def _with_cycle(self, seed: np.void, fit: Fit, linkage: Linkage) -> Found:
        """The linkage with the 3-cycle that led to it. Its sides that are not anchors come from link2."""
        i, j, third = int(seed["i"]), int(seed["j"]), int(seed["third"])
        is_kept = {i, j, third} <= linkage.fit.members
        sides = [
            link_pair(self.linker, *ends) for ends in ((i, j), (third, i), (third, j))[self.stored_sides :] if is_kept
        ]
        if not (is_kept and all(map(len, sides))):
            return Found(linkage, None, _NO_EDGES)
        high, middle, low = sorted((i, j, third), reverse=True)
        cycle = Cycle(high, middle, low, -float(seed["log_odds"]), fit.epoch, fit.state)
        return Found(linkage, cycle, np.concatenate(sides) if sides else _NO_EDGES)

    def grow(self, seeds: Seeds) -> None:
        """Fit and grow the seeds, best first."""
        has_fresh = np.any([self.fresh[seeds[name]] for name in _SEED_IDS], axis=0)
        for ids, epoch, state, seed in best_first(seeds[has_fresh]):
            if self._is_needless(ids):
                continue
            self._tried.add(ids)
            if fit := first_fit(self.linker, ids, epoch, state):
                self._grow_from(seed, fit)

    def _grow_from(self, seed: np.void, fit: Fit) -> None:
        """Growth takes the likeliest tracklet first. Where that leaves doubt, it is tried again without that one."""
        barred: set[int] = set()
        while len(barred) < _MOST_GROWTHS:
            linkage = self.linker.linkage(self.linker.grow(fit, barred.__contains__))
            if linkage is None:
                break
            better = [k for k in linkage.fit.members if k not in self._holders or self._holders[k].rank < linkage.rank]
            self._holders |= dict.fromkeys(better, linkage)
            self.found.append(self._with_cycle(seed, fit, linkage))
            weakest = linkage.significance.weakest
            if linkage.significance.log_odds > _UNRIVALLED or weakest in fit.members:
                break
            barred.add(weakest)

    def follow(self, anchors: Edges, seeds_of: Callable[[Edges], tuple[Seeds, int]]) -> None:
        """Grow the seeds of these anchors. `seeds_of` also says how many anchors it cut short."""
        size, most = _ANCHORS_AT_ONCE
        while len(anchors):
            batch, anchors = anchors[:size], anchors[size:]
            size = min(2 * size, most)
            seeds, cut_short = seeds_of(batch[self.are_open(batch)])
            self.covered, self.cut_short = self.covered + len(batch), self.cut_short + cut_short
            self.grow(seeds)

    def follow_lone(self, ids: Ints, seeds_of: Callable[[Ints], Seeds]) -> None:
        """The same for tracklets."""
        for batch in np.array_split(ids, len(ids) // _ANCHORS_AT_ONCE[1] + 1):
            self.grow(seeds_of(batch[[not self._outweighed(tracklet, 3) for tracklet in batch.tolist()]]))
        self.covered += len(ids)
