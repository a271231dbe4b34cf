"""The stages of rungs 2 to 5, and the work of those that `anchored_stages` does not have."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from app.astro.compiled import Bools, Ints
from worker.jobs import _triple_stage
from worker.jobs._anchor_store import hand_in, open_anchors, shared_index, within
from worker.jobs._stage import Stage, Tally
from worker.jobs.anchored_stages import find_anchors, follow, plan_anchors, plan_following
from worker.jobs.blocks import Block, cut_blocks
from worker.jobs.context import Arrays, RunContext
from worker.jobs.orbit_stages import _fresh_sky
from worker.linking.integrals.edges import Edges
from worker.linking.ladder import _rungs
from worker.linking.ladder._rung2_close import Triangles, triangles_of
from worker.linking.ladder._rung3_apparition import has_other_years, reaches_a_night
from worker.linking.ladder._rung4_match import sign_anchors

# Long anchors go first: they link the most in a second, and what they link need not be searched again.
_ANCHOR_GAPS = (math.inf, 45.0, 15.0, 5.0, 0.0)


def _triangles(context: RunContext) -> Triangles:
    def find() -> Arrays:
        anchors = open_anchors(context)
        return triangles_of(anchors["i"].copy(), anchors["j"].copy(), context.fresh)._asdict()

    return Triangles(**context.shared("triangles", find))


def _plan_closing(context: RunContext) -> list[Block]:
    """Blocks of groups, so that no two of them grow the same object."""
    return cut_blocks(np.unique(_triangles(context).group), 100, 1000)


def _close(context: RunContext, first: int, last: int) -> Tally:
    every = _triangles(context)
    start, stop = np.searchsorted(every.group, [first, last + 1])
    triangles = Triangles(*(column[start:stop] for column in every))
    anchors = within(open_anchors(context), triangles.i.min(initial=last), last)
    return hand_in(context, _rungs.close(context.linker, anchors, triangles, context.fresh))


def _near_fresh(context: RunContext) -> Edges:
    anchors = open_anchors(context)

    def choose() -> Arrays:
        return {"places": np.flatnonzero(reaches_a_night(anchors, context.linker.catalogue, _fresh_sky(context)))}

    places = context.shared("near-fresh", choose)["places"]
    if len(places) == len(anchors):
        return anchors
    return context.shared("anchors-near-fresh", lambda: {"anchors": anchors[places]})["anchors"]


def _plan_apparitions(context: RunContext) -> list[Block]:
    return cut_blocks(_near_fresh(context)["i"], 300, 10_000)


def _follow_in_apparition(context: RunContext, first: int, last: int) -> Tally:
    anchors, is_open = within(_near_fresh(context), first, last), context.linker.catalogue.usable & ~context.closed
    return hand_in(
        context, _rungs.follow_in_apparition(context.linker, anchors, is_open, context.fresh, _fresh_sky(context))
    )


def _to_match(context: RunContext) -> Edges:
    def wanted(i: Ints, _j: Ints) -> Bools:
        catalogue = context.linker.catalogue
        return has_other_years(catalogue.index, catalogue.tracklets["t"][i])

    return open_anchors(context, wanted)


def _are_fresh(context: RunContext, anchors: Edges) -> Bools:
    return context.fresh[anchors["i"]] | context.fresh[anchors["j"]]


def _plan_matching(context: RunContext) -> list[Block]:
    anchors = _to_match(context)
    return cut_blocks(anchors["i"][_are_fresh(context, anchors)], 300, 5000)


def _match(context: RunContext, first: int, last: int) -> Tally:
    catalogue, every = context.linker.catalogue, _to_match(context)
    sign = partial(sign_anchors, catalogue.tracklets, catalogue.background)
    index = shared_index(context, "anchor-signatures", lambda: every, sign, per_stage=True)
    anchors = within(every, first, last)
    anchors = anchors[_are_fresh(context, anchors)]
    return hand_in(context, _rungs.match(context.linker, anchors, index, ~context.closed, context.fresh))


STAGES = (
    Stage("anchors", plan_anchors, find_anchors),
    Stage("close", _plan_closing, _close),
    Stage("apparition", _plan_apparitions, _follow_in_apparition),
    Stage("match", _plan_matching, _match),
    Stage("match-triples", _triple_stage.plan, _triple_stage.work, over_orbits=True),
    *(
        Stage(f"follow-{gaps[1]:.0f}", partial(plan_following, gaps=gaps), partial(follow, gaps=gaps))
        for gaps in pairwise(_ANCHOR_GAPS)
    ),
)
