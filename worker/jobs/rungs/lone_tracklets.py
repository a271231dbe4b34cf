"""Rung 6 begins: following lone tracklets through all years, the best prospects unasked and the rest on request."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, exists, select

from app.astro.compiled import Bools
from app.db.backlog import Window
from app.db.tables.runs import blocks, steps
from app.jobs.stages import LONE
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.rungs.blocks import Block, cut_blocks, ids_within
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.indexes import tracklet_index
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.ladder import rungs
from worker.linking.ladder.rung3_apparition import has_other_years
from worker.linking.ladder.rung6_lone import best_prospects

_BLOCK_WORK = 5e8  # sources times tracklets, for a block of several seconds


@dataclass
class FollowLone(Stage):
    """Its tally covers every tracklet that could be a source, and counts those that it leaves out as cut short."""

    is_bounded: bool  # by the setting `lone_max_pairs`; if not, it only makes up for what a bounded search left out
    connection: Connection
    linker: Linker
    window: Window
    fresh: Bools
    closed: Bools
    cache: StepCache
    findings: Findings

    def _sources(self) -> tuple[Bools, Bools]:
        """By id: could be one, and is one."""
        catalogue = self.linker.catalogue
        ids = np.flatnonzero(self.fresh & catalogue.searchable & ~self.closed)
        chosen = ids = ids[has_other_years(catalogue.index, catalogue.tracklets["t"][ids])]
        if self.is_bounded:
            chosen = best_prospects(
                catalogue.tracklets, ids, int(self.linker.settings.lone_max_pairs / catalogue.last_id)
            )
        could_be, is_one = np.zeros((2, len(self.fresh)), np.bool_)
        could_be[ids], is_one[chosen] = True, True
        return could_be, is_one

    def _some_were_left_out(self) -> bool:
        of_window = steps.c.stage == LONE, steps.c.through_run > self.window.since_run
        return bool(
            self.connection.scalar(
                select(exists().where(*of_window, blocks.c.step_id == steps.c.id, blocks.c.cut_short > 0))
            )
        )

    def plan(self) -> list[Block]:
        if not (self.is_bounded or self._some_were_left_out()):
            return []
        could_be, is_one = self._sources()
        most = max(_BLOCK_WORK / self.linker.catalogue.last_id, 200)
        return cut_blocks(np.flatnonzero(could_be), 200, most, is_one[could_be].astype(np.int64))

    def work(self, first: int, last: int) -> Tally:
        catalogue = self.linker.catalogue
        could_be, ids = (ids_within(mask, first, last) for mask in self.cache.private("sources", self._sources))
        if len(ids):
            index, is_open = tracklet_index(self.cache, catalogue), catalogue.usable & ~self.closed
            self.findings.hand_in(rungs.follow_lone(self.linker, ids, index, is_open, self.fresh))
        return Tally(len(could_be), len(could_be) - len(ids))
