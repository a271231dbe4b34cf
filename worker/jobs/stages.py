"""The stages of a run, in order. Each is cut into blocks that read the stored orbits and only propose changes to them."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, insert, select, update

from app.astro.compiled import Ints
from app.db.observations import among
from app.db.orbits import MEMBER_IDS
from app.db.tables.graph import cycles, edges
from app.db.tables.orbits import orbits, proposals
from app.db.tables.runs import runs
from worker.jobs.arrays import read_columns, read_edges, read_fitted_cycles, read_ids, write_cycles, write_edges
from worker.jobs.context import RunContext
from worker.jobs.records import norm_rank, to_record
from worker.linking import anchored, deep
from worker.linking.attribution import Known
from worker.linking.cycles import build_graph
from worker.linking.edges import EDGE, Edges
from worker.linking.join import Linkage
from worker.linking.pairs import tiled
from worker.linking.sky_index import build_index

Block = tuple[int, int]  # an inclusive range of ids
_FEW_BLOCKS, _MANY_BLOCKS = 12, 20_000
_ANCHOR_GAPS = (math.inf, 45.0, 15.0, 5.0, 0.0)  # long anchors are cheap to follow, and close tracklets for the rest


class Stage(NamedTuple):
    name: str
    plan: Callable[[RunContext], list[Block]]
    work: Callable[[RunContext, int, int], None]
    over_orbits: bool = False  # its blocks are of orbit ids, not tracklet ids


def _blocks(ids: Ints, least: float, most: float, cost: Ints | None = None) -> list[Block]:
    """Ranges of ascending ids, of about equal cost between these bounds. They do not depend on the number of workers."""
    spent = np.cumsum(np.ones(len(ids)) if cost is None else cost)
    if not len(ids):
        return []
    size = max(min(max(spent[-1] / _FEW_BLOCKS, least), most), spent[-1] / _MANY_BLOCKS)
    lasts = np.unique(np.append(ids[np.flatnonzero(np.diff(spent // size))], ids[-1]))
    return list(zip([int(ids[0]), *(lasts[:-1] + 1).tolist()], lasts.tolist(), strict=True))


def _within(mask: np.ndarray, first: int, last: int) -> Ints:
    return first + np.flatnonzero(mask[first : last + 1])


def _propose(context: RunContext, linkages: Iterable[Linkage]) -> None:
    if rows := [{"record": to_record(context.linker, linkage).model_dump()} for linkage in linkages]:
        context.connection.execute(insert(proposals), rows)


def _plan_orbits(context: RunContext, condition: ColumnElement[bool], most: int) -> list[Block]:
    return _blocks(
        np.sort(read_ids(context.connection, select(orbits.c.id).where(orbits.c.status == "current", condition))),
        50,
        most,
    )


def _grow_orbits(context: RunContext, first: int, last: int, *, fresh_only: bool) -> None:
    """Attribute tracklets to stored orbits."""
    linker, found = context.linker, []
    catalogue = linker.catalogue
    fresh = build_index(catalogue.tracklets, np.flatnonzero(context.fresh & catalogue.usable)) if fresh_only else None
    query = select(orbits, MEMBER_IDS.label("ids")).where(
        orbits.c.status == "current", orbits.c.id.between(first, last)
    )
    for orbit in context.connection.execute(query if fresh_only else query.where(_needs_attribution(context))).all():
        if max(orbit.ids) > context.last_id:
            continue  # adopted from a submission that is newer than this run
        state = np.array(orbit.state)
        if fresh and not linker.candidates(
            Known.of(orbit.epoch_mjd_tdb, state, orbit.covariance, catalogue.tracklets["t"][orbit.ids], orbit.h_mag),
            fresh,
        ):
            continue
        fit = linker.fit(orbit.ids, orbit.epoch_mjd_tdb, state)
        grown = linker.grow(fit, lambda k: linker.is_paper and context.closed[k]) if fit else None
        if grown and grown is not fit and (linkage := linker.linkage(grown, norm_rank(orbit.rank))):
            found.append(linkage)
    _propose(context, found)


def _plan_extension(context: RunContext) -> list[Block]:
    return _plan_orbits(context, orbits.c.id > 0, 2000) if context.run.after_id and context.fresh.any() else []


def _needs_attribution(context: RunContext) -> ColumnElement[bool]:
    """The paper attributes as a step of its own. Under auto, orbits are grown as they are found."""
    return orbits.c.run_id == context.run.id


def _plan_attribution(context: RunContext) -> list[Block]:
    return _plan_orbits(context, _needs_attribution(context), 500) if context.linker.is_paper else []


def _plan_anchors(context: RunContext) -> list[Block]:
    return [] if context.linker.is_paper else _blocks(np.flatnonzero(context.fresh), 100, 5000)


def _find_anchors(context: RunContext, first: int, last: int) -> None:
    found = anchored.anchors_of(context.linker, _within(context.fresh, first, last), context.run.after_id)
    write_edges(context.connection, found, is_anchor=True)


def _are_open(context: RunContext, i: Ints, j: Ints, gaps: tuple[float, float]) -> np.ndarray:
    t, is_open = context.linker.catalogue.tracklets["t"], context.linker.catalogue.searchable & ~context.closed
    return is_open[i] & is_open[j] & (np.abs(t[i] - t[j]) < gaps[0]) & (np.abs(t[i] - t[j]) >= gaps[1])


def _plan_following(context: RunContext, gaps: tuple[float, float]) -> list[Block]:
    if context.linker.is_paper or not context.fresh.any():
        return []
    i, j = read_columns(context.connection, edges, ("i", "j"), edges.c.is_anchor).values()
    wanted = _are_open(context, i, j, gaps)
    cost = np.where(context.fresh[i] | context.fresh[j], 10, 1)[wanted]
    return _blocks(i[wanted], 200, 5000, cost)


def _follow(context: RunContext, first: int, last: int, gaps: tuple[float, float]) -> None:
    linker, fresh = context.linker, context.fresh
    anchors = read_edges(context.connection, edges.c.is_anchor, edges.c.i.between(first, last))
    anchors = anchors[_are_open(context, anchors["i"], anchors["j"], gaps)]
    is_new = fresh[anchors["i"]] | fresh[anchors["j"]]
    revived = anchored.with_new_third(linker, anchors[~is_new], fresh, context.closed)
    found = list(anchored.follow_anchors(linker, np.concatenate([anchors[is_new], revived]), context.closed, fresh))
    write_edges(context.connection, np.concatenate([np.empty(0, EDGE), *(one.edges for one in found)]))
    write_cycles(context.connection, (one.cycle for one in found if one.cycle))
    _propose(context, (one.linkage for one in found))


def _is_deep(context: RunContext) -> bool:
    return context.run.deep_tracklets is not None and context.run.deep is not False


def _plan_pairs(context: RunContext) -> list[Block]:
    pool, asked = np.flatnonzero(context.deep_pool), context.linker.is_paper or context.run.deep
    if not (asked or (asked is None and len(pool) <= context.settings.deep_max_tracklets)):
        return []
    context.connection.execute(update(runs).where(runs.c.id == context.run.id).values(deep_tracklets=len(pool)))
    fresh = context.deep_fresh[pool]
    return _blocks(pool[fresh], 1e5, 4e6, np.flatnonzero(fresh) + 1)


def _link_pairs(context: RunContext, first: int, last: int) -> None:
    if not _is_deep(context):
        return
    tracklets, pool, fresh = context.linker.catalogue.tracklets, context.deep_pool, context.deep_fresh
    ids = _within(pool & fresh, first, last)
    write_edges(context.connection, deep.edges_of(context.linker, ids, tiled(tracklets, _within(pool, 0, last))))
    if len(reopened := ids[ids <= context.run.deep_after_id]):  # the tracklets that came after them never met them
        later = _within(pool & ~fresh, first, context.run.deep_after_id)
        write_edges(context.connection, deep.edges_of(context.linker, later, tiled(tracklets, reopened)))


def _cycle_tops(context: RunContext) -> np.ndarray:
    """By id: may be the highest index of a 3-cycle that is new."""
    tops, reopened = context.deep_fresh.copy(), _within(context.deep_fresh, 0, context.run.deep_after_id)
    tops[read_ids(context.connection, select(edges.c.i).where(among(edges.c.j, reopened.tolist())))] = True
    return tops & context.deep_pool


def _plan_cycles(context: RunContext) -> list[Block]:
    tops = np.flatnonzero(_cycle_tops(context)) if _is_deep(context) else np.zeros(0, np.int64)
    return _blocks(tops, 1e4, 1e7, np.cumsum(context.deep_pool)[tops])


def _find_cycles(context: RunContext, first: int, last: int) -> None:
    if not _is_deep(context):
        return
    ids, pool = _within(_cycle_tops(context), first, last), context.deep_pool
    upper = read_edges(context.connection, among(edges.c.i, ids.tolist()))
    neighbours = np.unique(upper["j"][pool[upper["j"]]])
    lower: Edges = read_edges(
        context.connection,
        among(edges.c.i, np.setdiff1d(neighbours, ids).tolist()),
        among(edges.c.j + 0, neighbours.tolist()),
    )
    graph = build_graph(np.concatenate([upper[pool[upper["j"]]], lower]), context.last_id)
    write_cycles(
        context.connection, [cycle for i in ids.tolist() for cycle in deep.cycles_of(context.linker, graph, i)]
    )


def _plan_joining(context: RunContext) -> list[Block]:
    if not _is_deep(context):
        return []
    i, j, k = read_columns(context.connection, cycles, ("i", "j", "k"), cycles.c.state.is_not(None)).values()
    is_open, fresh = context.deep_pool & ~context.closed, context.deep_fresh
    return _blocks(i[is_open[i] & is_open[j] & is_open[k] & (fresh[i] | fresh[j] | fresh[k])], 100, 5000)


def _join(context: RunContext, first: int, last: int) -> None:
    is_open, fresh = context.deep_pool & ~context.closed, context.deep_fresh
    ranked = [cycle for cycle in read_fitted_cycles(context.connection) if is_open[list(cycle.ids)].all()]
    _propose(
        context, deep.join_cycles(context.linker, ranked, lambda c: first <= c.i <= last and fresh[list(c.ids)].any())
    )


STAGES = (
    Stage("extend", _plan_extension, partial(_grow_orbits, fresh_only=True), over_orbits=True),
    Stage("anchors", _plan_anchors, _find_anchors),
    *(
        Stage(f"follow-{gaps[1]:.0f}", partial(_plan_following, gaps=gaps), partial(_follow, gaps=gaps))
        for gaps in zip(_ANCHOR_GAPS, _ANCHOR_GAPS[1:], strict=False)
    ),
    Stage("pairs", _plan_pairs, _link_pairs),
    Stage("cycles", _plan_cycles, _find_cycles),
    Stage("join", _plan_joining, _join),
    Stage("attribute", _plan_attribution, partial(_grow_orbits, fresh_only=False), over_orbits=True),
)
