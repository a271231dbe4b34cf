"""Rung 6, and the whole of the paper's search: all pairs, their 3-cycles, and the linkages that those join into."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from sqlalchemy import Connection, select

from app.astro.compiled import Bools
from app.db.backlog import Window
from app.db.clauses import among
from app.db.columns import read_columns, read_ids
from app.db.tables.graph import cycles, edges
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.graph import read_edges, read_fitted_cycles, write_cycles, write_edges
from worker.jobs.rungs.blocks import Block, cut_blocks, ids_within
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.stage import Stage, Tally
from worker.linking.growth.linker import Linker
from worker.linking.integrals import deep
from worker.linking.integrals.cycles import Cycle, build_graph
from worker.linking.integrals.pairs import tiled


def all_pairs_pool(linker: Linker, closed: Bools) -> Bools:
    """By id: takes part in the all-pairs search."""
    catalogue = linker.catalogue
    has_enough = catalogue.tracklets["n_detections"] >= linker.settings.deep_min_detections
    return has_enough & (catalogue.searchable & ~closed if linker.method.has_anchors else catalogue.usable)


@dataclass
class LinkPairs(Stage):
    connection: Connection
    linker: Linker
    window: Window
    fresh: Bools
    pool: Bools

    def plan(self) -> list[Block]:
        pool = np.flatnonzero(self.pool)
        fresh = self.fresh[pool]
        return cut_blocks(pool[fresh], 1e5, 4e6, np.flatnonzero(fresh) + 1)

    def work(self, first: int, last: int) -> Tally:
        tracklets, after_id = self.linker.catalogue.tracklets, self.window.after_id
        ids = ids_within(self.pool & self.fresh, first, last)
        partners = tiled(tracklets, ids_within(self.pool, 0, last))
        write_edges(self.connection, found := deep.edges_of(self.linker, ids, partners))
        if len(reopened := ids[ids <= after_id]):  # the tracklets that came after them never met them
            later = ids_within(self.pool & ~self.fresh, first, after_id)
            write_edges(self.connection, deep.edges_of(self.linker, later, tiled(tracklets, reopened)))
        return Tally(len(ids), deep.count_cut_short(self.linker, ids, partners, found))


@dataclass
class FitCycles(Stage):
    connection: Connection
    linker: Linker
    window: Window
    fresh: Bools
    pool: Bools
    cache: StepCache

    def _tops(self) -> Bools:
        """By id: may be the highest index of a 3-cycle that is new."""
        tops, reopened = self.fresh.copy(), ids_within(self.fresh, 0, self.window.after_id)
        tops[read_ids(self.connection, select(edges.c.i).where(among(edges.c.j, reopened.tolist())))] = True
        return tops & self.pool

    def plan(self) -> list[Block]:
        tops = np.flatnonzero(self._tops())
        return cut_blocks(tops, 1e4, 1e7, np.cumsum(self.pool, dtype=np.int64)[tops])

    def work(self, first: int, last: int) -> Tally:
        ids = ids_within(self.cache.private("cycle-tops", self._tops), first, last)
        upper = read_edges(self.connection, among(edges.c.i, ids.tolist()))
        upper = upper[self.pool[upper["j"]]]
        neighbours = np.unique(upper["j"])
        from_neighbours = among(edges.c.i, np.setdiff1d(neighbours, ids).tolist())
        lower = read_edges(self.connection, from_neighbours, among(edges.c.j + 0, neighbours.tolist()))
        graph = build_graph(np.concatenate([upper, lower]), self.linker.catalogue.last_id)
        chosen = [deep.rules_of(self.linker).worth_a_fit(graph, i) for i in ids.tolist()]
        fitted = (deep.fit_cycles(self.linker, graph, sides, norms) for sides, norms, _ in chosen)
        write_cycles(self.connection, chain.from_iterable(fitted))
        return Tally(len(ids), sum(was_cut_short for _, _, was_cut_short in chosen))


@dataclass
class JoinCycles(Stage):
    connection: Connection
    linker: Linker
    fresh: Bools
    closed: Bools
    pool: Bools
    cache: StepCache
    findings: Findings

    def _open_cycles(self) -> list[Cycle]:
        is_open = self.pool & ~self.closed
        return [cycle for cycle in read_fitted_cycles(self.connection) if is_open[list(cycle.ids)].all()]

    def plan(self) -> list[Block]:
        i, j, k = read_columns(self.connection, cycles, ("i", "j", "k"), cycles.c.state.is_not(None)).values()
        is_open, fresh = self.pool & ~self.closed, self.fresh
        return cut_blocks(i[is_open[i] & is_open[j] & is_open[k] & (fresh[i] | fresh[j] | fresh[k])], 100, 5000)

    def work(self, first: int, last: int) -> Tally:
        def is_start(cycle: Cycle) -> bool:
            return first <= cycle.i <= last and any(self.fresh[k] for k in cycle.ids)

        ranked = self.cache.private("open-cycles", self._open_cycles)
        self.findings.propose(deep.join_cycles(self.linker, ranked, is_start))
        return Tally(sum(map(is_start, ranked)))
