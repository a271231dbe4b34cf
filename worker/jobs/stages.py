"""The stages of a run, in order. Their blocks read the stored orbits and only propose changes to them."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from worker.jobs.anchored_stages import find_anchors, follow, plan_anchors, plan_following
from worker.jobs.blocks import Block
from worker.jobs.context import RunContext
from worker.jobs.deep_stages import find_cycles, join, link_pairs, plan_cycles, plan_joining, plan_pairs
from worker.jobs.orbit_stages import attribute, extend, plan_attribution, plan_extension

# Long anchors go first: they are cheap to follow, and what they link need not be searched again.
_ANCHOR_GAPS = (math.inf, 45.0, 15.0, 5.0, 0.0)


class Stage(NamedTuple):
    name: str
    plan: Callable[[RunContext], list[Block]]
    work: Callable[[RunContext, int, int], None]
    over_orbits: bool = False  # its blocks are of orbit ids, not tracklet ids


STAGES = (
    Stage("extend", plan_extension, extend, over_orbits=True),
    Stage("anchors", plan_anchors, find_anchors),
    *(
        Stage(f"follow-{gaps[1]:.0f}", partial(plan_following, gaps=gaps), partial(follow, gaps=gaps))
        for gaps in pairwise(_ANCHOR_GAPS)
    ),
    Stage("pairs", plan_pairs, link_pairs),
    Stage("cycles", plan_cycles, find_cycles),
    Stage("join", plan_joining, join),
    Stage("attribute", plan_attribution, attribute, over_orbits=True),
)
