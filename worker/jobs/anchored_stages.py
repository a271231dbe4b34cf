"""The first and last stages of the anchored search: finding anchors, and following them through all years (rung 5)."""

from functools import partial

import numpy as np

from app.astro.compiled import Bools, Ints
from worker.jobs._anchor_store import hand_in, open_anchors, open_tracklets, shared_index, within
from worker.jobs._stage import Tally
from worker.jobs.arrays import write_edges
from worker.jobs.blocks import Block, cut_blocks, ids_within
from worker.jobs.context import RunContext
from worker.linking.integrals.edges import Edges
from worker.linking.ladder import _rungs
from worker.linking.ladder._rung3_apparition import has_other_years
from worker.linking.ladder._rung5_follow import sign_tracklets
from worker.linking.ladder._signatures import SignatureIndex

_OLD_ANCHOR_COST = 0.05  # of a fresh one's: it meets only the fresh tracklets


def plan_anchors(context: RunContext) -> list[Block]:
    return [] if context.linker.is_paper else cut_blocks(np.flatnonzero(context.fresh), 1000, 20_000)


def find_anchors(context: RunContext, first: int, last: int) -> Tally:
    is_open = open_tracklets(context)
    ids = ids_within(context.fresh & is_open, first, last)
    found, cut_short = _rungs.anchors_of(context.linker, ids, is_open, context.after_id)
    write_edges(context.connection, found, is_anchor=True)
    return Tally(len(ids), cut_short)


def _to_follow(context: RunContext, gaps: tuple[float, float]) -> Edges:
    def wanted(i: Ints, j: Ints) -> Bools:
        t = context.linker.catalogue.tracklets["t"]
        gap = np.abs(t[i] - t[j])
        return (gap < gaps[0]) & (gap >= gaps[1]) & has_other_years(context.linker.catalogue.index, t[i])

    return open_anchors(context, wanted)


def plan_following(context: RunContext, gaps: tuple[float, float]) -> list[Block]:
    if context.linker.is_paper or not context.fresh.any():
        return []
    anchors = _to_follow(context, gaps)
    cost = np.where(context.fresh[anchors["i"]] | context.fresh[anchors["j"]], 1.0, _OLD_ANCHOR_COST)
    # An anchor's cost grows with the number of tracklets, and a time limit waits for the blocks that are running.
    return cut_blocks(anchors["i"], 200, max(1e9 / context.last_id, 200), cost)


def _signatures(context: RunContext, name: str, chosen: Bools, per_stage: bool) -> SignatureIndex:
    catalogue = context.linker.catalogue
    sign = partial(sign_tracklets, catalogue.tracklets)
    return shared_index(context, name, lambda: np.flatnonzero(chosen & catalogue.usable), sign, per_stage)


def follow(context: RunContext, first: int, last: int, gaps: tuple[float, float]) -> Tally:
    anchors, fresh, catalogue = within(_to_follow(context, gaps), first, last), context.fresh, context.linker.catalogue
    everything = only_fresh = _signatures(context, "signatures", catalogue.present, per_stage=False)
    if 2 * np.count_nonzero(fresh) < len(fresh):  # or else a second index would save nothing
        only_fresh = _signatures(context, "fresh-signatures", fresh, per_stage=True)
    is_open = catalogue.usable & ~context.closed
    return hand_in(context, _rungs.follow_all_years(context.linker, anchors, everything, only_fresh, is_open, fresh))
