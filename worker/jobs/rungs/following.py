"""Rung 5: following single anchors through all years."""

from dataclasses import dataclass

import numpy as np

from app.astro.compiled import Bools, Ints
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.rungs.anchor_store import AnchorStore, are_fresh, within
from worker.jobs.rungs.blocks import Block, cut_blocks
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.indexes import tracklet_index
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.integrals.edges import Edges
from worker.linking.ladder import rungs
from worker.linking.ladder.rung3_apparition import has_other_years

_OLD_ANCHOR_COST = 0.05  # of a fresh one's: it meets only the fresh tracklets


@dataclass
class Follow(Stage):
    gaps_days: tuple[float, float]  # of the anchors that it takes: from the first, up to the second
    linker: Linker
    fresh: Bools
    closed: Bools
    anchors: AnchorStore
    cache: StepCache
    findings: Findings

    def _to_follow(self) -> Edges:
        catalogue, (shortest, longest) = self.linker.catalogue, self.gaps_days

        def wanted(i: Ints, j: Ints) -> Bools:
            t = catalogue.tracklets["t"]
            gap = np.abs(t[i] - t[j])
            return (gap >= shortest) & (gap < longest) & has_other_years(catalogue.index, t[i])

        return self.anchors.open(wanted)

    def plan(self) -> list[Block]:
        if not self.fresh.any():
            return []
        anchors = self._to_follow()
        cost = np.where(are_fresh(anchors, self.fresh), 1.0, _OLD_ANCHOR_COST)
        # An anchor's cost grows with the number of tracklets, and a time limit waits for the blocks that are running.
        return cut_blocks(anchors["i"], 200, max(4e9 / self.linker.catalogue.last_id, 200), cost)

    def work(self, first: int, last: int) -> Tally:
        anchors, catalogue = within(self._to_follow(), first, last), self.linker.catalogue
        everything = tracklet_index(self.cache, catalogue)
        only_fresh = tracklet_index(self.cache, catalogue, self.fresh)
        is_open = catalogue.usable & ~self.closed
        grower = rungs.follow_all_years(self.linker, anchors, everything, only_fresh, is_open, self.fresh)
        return self.findings.hand_in(grower)
