"""The stages of the all-pairs search."""

from itertools import chain

import numpy as np
from sqlalchemy import select, update

from app.astro.compiled import Bools
from app.db.observations import among
from app.db.tables.graph import cycles, edges
from app.db.tables.runs import runs
from worker.jobs._stage import Tally
from worker.jobs.arrays import read_columns, read_edges, read_fitted_cycles, read_ids, write_cycles, write_edges
from worker.jobs.blocks import Block, cut_blocks, ids_within, propose
from worker.jobs.context import RunContext
from worker.linking.integrals import deep
from worker.linking.integrals.cycles import build_graph
from worker.linking.integrals.edges import Edges
from worker.linking.integrals.pairs import tiled


def _admit(context: RunContext) -> bool:
    """Whether the run takes up the all-pairs search, which its row then records."""
    if context.run.deep_tracklets is not None:
        return True
    size = int(context.deep_pool.sum())
    if not (context.linker.is_paper or context.run.deep or size <= context.settings.deep_max_tracklets):
        return False
    context.connection.execute(update(runs).where(runs.c.id == context.run.id).values(deep_tracklets=size))
    return True


def plan_pairs(context: RunContext) -> list[Block]:
    pool = np.flatnonzero(context.deep_pool)
    fresh = context.fresh[pool]
    return cut_blocks(pool[fresh], 1e5, 4e6, np.flatnonzero(fresh) + 1)


def link_pairs(context: RunContext, first: int, last: int) -> Tally:
    tracklets, pool, fresh = context.linker.catalogue.tracklets, context.deep_pool, context.fresh
    ids = ids_within(pool & fresh, first, last)
    partners = tiled(tracklets, ids_within(pool, 0, last))
    write_edges(context.connection, found := deep.edges_of(context.linker, ids, partners))
    if len(reopened := ids[ids <= context.after_id]):  # the tracklets that came after them never met them
        later = ids_within(pool & ~fresh, first, context.after_id)
        write_edges(context.connection, deep.edges_of(context.linker, later, tiled(tracklets, reopened)))
    return Tally(len(ids), deep._count_cut_short(context.linker, ids, partners, found))


def _cycle_tops(context: RunContext) -> Bools:
    """By id: may be the highest index of a 3-cycle that is new."""
    tops, reopened = context.fresh.copy(), ids_within(context.fresh, 0, context.after_id)
    tops[read_ids(context.connection, select(edges.c.i).where(among(edges.c.j, reopened.tolist())))] = True
    return tops & context.deep_pool


def plan_cycles(context: RunContext) -> list[Block]:
    tops = np.flatnonzero(_cycle_tops(context))
    return cut_blocks(tops, 1e4, 1e7, np.cumsum(context.deep_pool, dtype=np.int64)[tops])


def find_cycles(context: RunContext, first: int, last: int) -> Tally:
    tops = context._shelf.private("cycle_tops", lambda: _cycle_tops(context))
    ids, pool = ids_within(tops, first, last), context.deep_pool
    upper = read_edges(context.connection, among(edges.c.i, ids.tolist()))
    neighbours = np.unique(upper["j"][pool[upper["j"]]])
    lower: Edges = read_edges(
        context.connection,
        among(edges.c.i, np.setdiff1d(neighbours, ids).tolist()),
        among(edges.c.j + 0, neighbours.tolist()),
    )
    graph = build_graph(np.concatenate([upper[pool[upper["j"]]], lower]), context.last_id)
    chosen = [deep._worth_a_fit(context.linker, graph, i) for i in ids.tolist()]
    fitted = (deep._fit_cycles(context.linker, graph, sides, norms) for sides, norms, _ in chosen)
    write_cycles(context.connection, chain.from_iterable(fitted))
    return Tally(len(ids), sum(was_cut_short for _, _, was_cut_short in chosen))


def plan_joining(context: RunContext) -> list[Block]:
    i, j, k = read_columns(context.connection, cycles, ("i", "j", "k"), cycles.c.state.is_not(None)).values()
    is_open, fresh = context.deep_pool & ~context.closed, context.fresh
    return cut_blocks(i[is_open[i] & is_open[j] & is_open[k] & (fresh[i] | fresh[j] | fresh[k])], 100, 5000)


def _open_cycles(context: RunContext) -> list[deep.Cycle]:
    is_open = context.deep_pool & ~context.closed
    return [cycle for cycle in read_fitted_cycles(context.connection) if is_open[list(cycle.ids)].all()]


def join(context: RunContext, first: int, last: int) -> Tally:
    def is_start(cycle: deep.Cycle) -> bool:
        return first <= cycle.i <= last and any(context.fresh[k] for k in cycle.ids)

    ranked = context._shelf.private("open_cycles", lambda: _open_cycles(context))
    propose(context, deep.join_cycles(context.linker, ranked, is_start))
    return Tally(sum(map(is_start, ranked)))
