"""Rung 2: 3-cycles among the anchors themselves."""

from dataclasses import dataclass

import numpy as np

from app.astro.compiled import Bools
from worker.jobs.cache.step_cache import Arrays, StepCache
from worker.jobs.rungs.anchor_store import AnchorStore, within
from worker.jobs.rungs.blocks import Block, cut_blocks
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.ladder import rungs
from worker.linking.ladder.rung2_close import Triangles, triangles_of


@dataclass
class Close(Stage):
    linker: Linker
    fresh: Bools
    anchors: AnchorStore
    cache: StepCache
    findings: Findings

    def _triangles(self) -> Triangles:
        def find() -> Arrays:
            anchors = self.anchors.open()
            return triangles_of(anchors["i"].copy(), anchors["j"].copy(), self.fresh)._asdict()

        return Triangles(**self.cache.shared("triangles", find))

    def plan(self) -> list[Block]:
        """Blocks of groups, so that no two of them grow the same object."""
        return cut_blocks(np.unique(self._triangles().group), 100, 1000)

    def work(self, first: int, last: int) -> Tally:
        every = self._triangles()
        start, stop = np.searchsorted(every.group, [first, last + 1])
        triangles = Triangles(*(column[start:stop] for column in every))
        anchors = within(self.anchors.open(), triangles.i.min(initial=last), last)
        return self.findings.hand_in(rungs.close(self.linker, anchors, triangles, self.fresh))
