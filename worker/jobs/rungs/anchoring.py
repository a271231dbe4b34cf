"""Rung 2 begins: the anchors of the fresh tracklets."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.astro.compiled import Bools
from app.db.backlog import Window
from worker.jobs.graph import write_edges
from worker.jobs.rungs.blocks import Block, cut_blocks, ids_within
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.ladder import rungs


@dataclass
class FindAnchors(Stage):
    connection: Connection
    linker: Linker
    window: Window
    fresh: Bools
    closed: Bools

    def plan(self) -> list[Block]:
        return cut_blocks(np.flatnonzero(self.fresh), 1000, 20_000)

    def work(self, first: int, last: int) -> Tally:
        is_open = self.linker.catalogue.searchable & ~self.closed
        ids = ids_within(self.fresh & is_open, first, last)
        found, cut_short = rungs.anchors_of(self.linker, ids, is_open, self.window.after_id)
        write_edges(self.connection, found, is_anchor=True)
        return Tally(len(ids), cut_short)
