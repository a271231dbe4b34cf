"""The stored anchors as the rungs' blocks see them, and the indexes that a host's workers build together."""

import random
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from sqlalchemy import func, select

from app.astro.compiled import Bools, Ints
from app.db.tables.graph import edges
from app.db.tables.runs import steps
from worker.jobs._stage import Tally
from worker.jobs.arrays import read_edges, write_cycles, write_edges
from worker.jobs.blocks import propose
from worker.jobs.context import Arrays, RunContext
from worker.linking.integrals.edges import EDGE, Edges
from worker.linking.ladder._growth import Grower
from worker.linking.ladder._rung3_apparition import may_be_distant
from worker.linking.ladder._signatures import SignatureIndex, Signatures
from worker.linking.ladder._tiling import index_signatures

Rows = TypeVar("Rows", Ints, Edges)

_IDS_AT_ONCE = 200_000  # whose anchors are read in one query
_PIECE = 20_000  # rows; about a second of one worker's time


def _read_all(context: RunContext) -> Arrays:
    firsts = range(0, context.last_id + 1, _IDS_AT_ONCE)
    ranges = (edges.c.i.between(first, min(first + _IDS_AT_ONCE - 1, context.last_id)) for first in firsts)
    return {"anchors": np.concatenate([read_edges(context.connection, edges.c.is_anchor, ids) for ids in ranges])}


def _all_anchors(context: RunContext) -> Edges:
    """In order of (i, j). They are read once after each step that finds some."""
    latest = context.connection.scalar(select(func.max(steps.c.id)).where(steps.c.stage == "anchors"))
    return context.shared(f"anchors-{latest}", lambda: _read_all(context), per_stage=False)["anchors"]


def open_tracklets(context: RunContext) -> Bools:
    """By id: may begin a search."""
    return context.linker.catalogue.searchable & ~context.closed


def open_anchors(context: RunContext, for_other_years: Callable[[Ints, Ints], Bools] | None = None) -> Edges:
    """The step's anchors, in order of (i, j): those between open tracklets that no secure orbit holds together.

    A secure orbit of three nights has searched its own apparition, but can be too vague to search other years. So its
    longest anchor is among them too, if it is distant or if the step gives a test `for_other_years(i, j)`.
    """

    def choose() -> Arrays:
        anchors, is_open, orbit_of = _all_anchors(context), open_tracklets(context), context._holdings.secure_orbit
        i, j = anchors["i"].copy(), anchors["j"].copy()
        is_chosen = is_open[i] & is_open[j]
        is_within = is_chosen & (orbit_of[i] != 0) & (orbit_of[i] == orbit_of[j])
        is_chosen &= ~is_within
        inner = np.flatnonzero(is_within if for_other_years else is_within & may_be_distant(anchors))
        t = context.linker.catalogue.tracklets["t"]
        inner = inner[np.argsort(-np.abs(t[i[inner]] - t[j[inner]]), kind="stable")]
        is_chosen[inner[np.unique(orbit_of[i[inner]], return_index=True)[1]]] = True
        if for_other_years:
            is_chosen &= for_other_years(i, j)
        return {"anchors": anchors[is_chosen]}

    return context.shared("open-anchors", choose)["anchors"]


def within(anchors: Edges, first: int, last: int) -> Edges:
    """Those whose higher id is in this range."""
    return anchors[bisect_left(anchors["i"], first) : bisect_right(anchors["i"], last)]


def shared_index(
    context: RunContext, name: str, rows: Callable[[], Rows], sign: Callable[[Rows], Signatures], per_stage: bool
) -> SignatureIndex:
    """The index of the rows' signatures.

    They are signed in pieces, which each worker takes in an order of its own, so that all help and seldom wait.
    """

    def sign_piece(piece: Rows) -> Arrays:
        return {"signatures": sign(piece)}

    def build() -> SignatureIndex:
        every = rows()
        pieces, signed = np.array_split(every, len(every) // _PIECE + 1), {}
        for k in random.SystemRandom().sample(range(len(pieces)), len(pieces)):
            signed[k] = context.shared(f"{name}-{k}", partial(sign_piece, pieces[k]), per_stage)["signatures"]

        def join() -> Arrays:
            return index_signatures(np.concatenate([signed[k] for k in sorted(signed)]))._asdict()

        return SignatureIndex(**context.shared(name, join, per_stage))

    return context._shelf.private(f"index-{name}", build)


def hand_in(context: RunContext, grower: Grower) -> Tally:
    write_edges(context.connection, np.concatenate([np.empty(0, EDGE), *(one.edges for one in grower.found)]))
    write_cycles(context.connection, (one.cycle for one in grower.found if one.cycle))
    propose(context, (one.linkage for one in grower.found))
    return Tally(grower.covered, grower.cut_short)
