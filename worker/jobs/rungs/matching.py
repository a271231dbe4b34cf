"""Rung 4: anchors against those of other years, and then new orbits of three nights."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from sqlalchemy import Connection, select

from app.astro.compiled import Bools
from app.db.columns import read_arrays
from app.db.tables.orbits import TRACKLET_ARC_DAYS, TRACKLET_NIGHTS, members, orbits
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.rungs.anchor_store import AnchorStore, are_fresh, within
from worker.jobs.rungs.blocks import Block, cut_blocks
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.indexes import signature_index
from worker.jobs.rungs.stage import Stage, Tally
from worker.jobs.rungs.stored_orbits import StoredOrbits, fit_of
from worker.linking.growth.linker import MIN_NIGHTS, Linker
from worker.linking.integrals.edges import Edges
from worker.linking.ladder import rungs
from worker.linking.ladder.family import APPARITION
from worker.linking.ladder.rung3_apparition import has_other_years
from worker.linking.ladder.rung4_match import sign_anchors
from worker.linking.ladder.rung4_triples import follow_triple

_IS_TRIPLE = (TRACKLET_NIGHTS == MIN_NIGHTS) & (TRACKLET_ARC_DAYS < APPARITION)


@dataclass
class MatchAnchors(Stage):
    linker: Linker
    fresh: Bools
    closed: Bools
    anchors: AnchorStore
    cache: StepCache
    findings: Findings

    def _to_match(self) -> Edges:
        catalogue = self.linker.catalogue
        return self.anchors.open(lambda i, _: has_other_years(catalogue.index, catalogue.tracklets["t"][i]))

    def plan(self) -> list[Block]:
        anchors = self._to_match()
        return cut_blocks(anchors["i"][are_fresh(anchors, self.fresh)], 300, 5000)

    def work(self, first: int, last: int) -> Tally:
        catalogue, every = self.linker.catalogue, self._to_match()
        sign = partial(sign_anchors, catalogue.tracklets, catalogue.background)
        index = signature_index(self.cache, catalogue, "anchor-signatures", lambda: every, sign, per_stage=True)
        anchors = within(every, first, last)
        anchors = anchors[are_fresh(anchors, self.fresh)]
        return self.findings.hand_in(rungs.match(self.linker, anchors, index, ~self.closed, self.fresh))


@dataclass
class MatchTriples(Stage):
    connection: Connection
    linker: Linker
    fresh: Bools
    orbits: StoredOrbits
    findings: Findings

    over_orbits = True

    def plan(self) -> list[Block]:
        catalogue = self.linker.catalogue
        query = select(orbits.c.id, orbits.c.epoch_mjd_tdb, members.c.tracklet_id).join(members)
        query = query.where(_IS_TRIPLE, members.c.tracklet_id <= catalogue.last_id)
        ids, epochs, held = read_arrays(self.connection, query)
        is_due = self.fresh[held] & has_other_years(catalogue.index, epochs)
        return cut_blocks(np.unique(ids[is_due]), 50, 100)

    def work(self, first: int, last: int) -> Tally:
        rows = [row for row in self.orbits.read(first, last, _IS_TRIPLE) if self.fresh[row.ids].any()]
        fits = (fit_of(self.linker, row) for row in rows)
        self.findings.propose(filter(None, (follow_triple(self.linker, fit) for fit in fits if fit)))
        return Tally(len(rows))
