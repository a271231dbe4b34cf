"""The stages of the anchored search."""

import numpy as np

from app.astro.compiled import Bools, Ints
from app.db.tables.graph import edges
from worker.jobs.arrays import read_columns, read_edges, write_cycles, write_edges
from worker.jobs.blocks import Block, cut_blocks, ids_within, propose
from worker.jobs.context import RunContext
from worker.linking.integrals.edges import EDGE
from worker.linking.ladder import anchored


def plan_anchors(context: RunContext) -> list[Block]:
    return [] if context.linker.is_paper else cut_blocks(np.flatnonzero(context.fresh), 100, 5000)


def find_anchors(context: RunContext, first: int, last: int) -> None:
    found = anchored.anchors_of(context.linker, ids_within(context.fresh, first, last), context.run.after_id)
    write_edges(context.connection, found, is_anchor=True)


def _are_open(context: RunContext, i: Ints, j: Ints, gaps: tuple[float, float]) -> Bools:
    t, is_open = context.linker.catalogue.tracklets["t"], context.linker.catalogue.searchable & ~context.closed
    return is_open[i] & is_open[j] & (np.abs(t[i] - t[j]) < gaps[0]) & (np.abs(t[i] - t[j]) >= gaps[1])


def plan_following(context: RunContext, gaps: tuple[float, float]) -> list[Block]:
    if context.linker.is_paper or not context.fresh.any():
        return []
    i, j = read_columns(context.connection, edges, ("i", "j"), edges.c.is_anchor).values()
    wanted = _are_open(context, i, j, gaps)
    cost = np.where(context.fresh[i] | context.fresh[j], 10, 1)[wanted]
    return cut_blocks(i[wanted], 200, 5000, cost)


def follow(context: RunContext, first: int, last: int, gaps: tuple[float, float]) -> None:
    linker, fresh = context.linker, context.fresh
    anchors = read_edges(context.connection, edges.c.is_anchor, edges.c.i.between(first, last))
    anchors = anchors[_are_open(context, anchors["i"], anchors["j"], gaps)]
    is_new = fresh[anchors["i"]] | fresh[anchors["j"]]
    revived = anchored.with_new_third(linker, anchors[~is_new], fresh, context.closed)
    found = list(anchored.follow_anchors(linker, np.concatenate([anchors[is_new], revived]), context.closed, fresh))
    write_edges(context.connection, np.concatenate([np.empty(0, EDGE), *(one.edges for one in found)]))
    write_cycles(context.connection, (one.cycle for one in found if one.cycle))
    propose(context, (one.linkage for one in found))
