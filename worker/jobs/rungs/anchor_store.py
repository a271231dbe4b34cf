"""The stored anchors, as the blocks of rungs 2 to 5 see them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, func, select

from app.astro.compiled import Bools, Ints
from app.db.tables.graph import edges
from app.db.tables.runs import steps
from app.jobs.stages import ANCHORS
from worker.jobs.cache.step_cache import Arrays, StepCache
from worker.jobs.graph import read_edges
from worker.jobs.rungs.holdings import Holdings
from worker.linking.catalogue import Catalogue
from worker.linking.integrals.edges import Edges
from worker.linking.ladder.rung3_apparition import may_be_distant

_IDS_AT_ONCE = 200_000  # whose anchors are read in one query


@dataclass(frozen=True)
class AnchorStore:
    """Anchors come in order of (i, j)."""

    connection: Connection
    catalogue: Catalogue
    holdings: Holdings
    cache: StepCache

    def _read(self) -> Arrays:
        last_id = self.catalogue.last_id
        firsts = range(0, last_id + 1, _IDS_AT_ONCE)
        ranges = (edges.c.i.between(first, min(first + _IDS_AT_ONCE - 1, last_id)) for first in firsts)
        return {"anchors": np.concatenate([read_edges(self.connection, edges.c.is_anchor, ids) for ids in ranges])}

    def _all(self) -> Edges:
        """They are read once after each step that finds some."""
        latest = self.connection.scalar(select(func.max(steps.c.id)).where(steps.c.stage == ANCHORS))
        return self.cache.shared(f"anchors-{latest}", self._read, per_stage=False)["anchors"]

    def open(self, for_other_years: Callable[[Ints, Ints], Bools] | None = None) -> Edges:
        """The step's anchors: those between open tracklets that no secure orbit holds together.

        A secure orbit of three nights has searched its own apparition, but can be too vague to search other years. So
        its longest anchor is among them too, if it is distant or if the step gives a test `for_other_years(i, j)`.
        """

        def choose() -> Arrays:
            anchors, orbit_of = self._all(), self.holdings.secure_orbit
            i, j = anchors["i"].copy(), anchors["j"].copy()
            is_open = self.catalogue.searchable & ~self.holdings.closed
            is_chosen = is_open[i] & is_open[j]
            is_within = is_chosen & (orbit_of[i] != 0) & (orbit_of[i] == orbit_of[j])
            is_chosen &= ~is_within
            inner = np.flatnonzero(is_within if for_other_years else is_within & may_be_distant(anchors))
            t = self.catalogue.tracklets["t"]
            inner = inner[np.argsort(-np.abs(t[i[inner]] - t[j[inner]]), kind="stable")]
            is_chosen[inner[np.unique(orbit_of[i[inner]], return_index=True)[1]]] = True
            if for_other_years:
                is_chosen &= for_other_years(i, j)
            return {"anchors": anchors[is_chosen]}

        return self.cache.shared("open-anchors", choose)["anchors"]


def within(anchors: Edges, first: int, last: int) -> Edges:
    """Those whose higher id is in this range."""
    return anchors[bisect_left(anchors["i"], first) : bisect_right(anchors["i"], last)]


def are_fresh(anchors: Edges, fresh: Bools) -> Bools:
    return fresh[anchors["i"]] | fresh[anchors["j"]]
