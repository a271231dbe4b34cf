"""Rung 3: following anchors through their own apparition."""

from dataclasses import dataclass

import numpy as np

from app.astro.compiled import Bools
from worker.jobs.cache.step_cache import Arrays, StepCache
from worker.jobs.rungs.anchor_store import AnchorStore, within
from worker.jobs.rungs.blocks import Block, cut_blocks
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.indexes import fresh_sky
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.integrals.edges import Edges
from worker.linking.ladder import rungs
from worker.linking.ladder.rung3_apparition import reaches_a_night
from worker.linking.sky.sky_index import SkyIndex


@dataclass
class FollowInApparition(Stage):
    linker: Linker
    fresh: Bools
    closed: Bools
    anchors: AnchorStore
    cache: StepCache
    findings: Findings

    @property
    def _sky(self) -> SkyIndex:
        return fresh_sky(self.cache, self.linker.catalogue, self.fresh)

    def _near_fresh(self) -> Edges:
        anchors = self.anchors.open()

        def choose() -> Arrays:
            return {"places": np.flatnonzero(reaches_a_night(anchors, self.linker.catalogue, self._sky))}

        places = self.cache.shared("near-fresh", choose)["places"]
        if len(places) == len(anchors):
            return anchors
        return self.cache.shared("anchors-near-fresh", lambda: {"anchors": anchors[places]})["anchors"]

    def plan(self) -> list[Block]:
        return cut_blocks(self._near_fresh()["i"], 300, 10_000)

    def work(self, first: int, last: int) -> Tally:
        anchors, is_open = within(self._near_fresh(), first, last), self.linker.catalogue.usable & ~self.closed
        return self.findings.hand_in(rungs.follow_in_apparition(self.linker, anchors, is_open, self.fresh, self._sky))
