"""The stages of rungs 2 to 5."""

import math
from functools import partial
from itertools import pairwise

from worker.jobs._stage import Stage
from worker.jobs.anchored_stages import find_anchors, follow, plan_anchors, plan_following

# Long anchors go first: they are cheap to follow, and what they link need not be searched again.
_ANCHOR_GAPS = (math.inf, 45.0, 15.0, 5.0, 0.0)

STAGES = (
    Stage("anchors", plan_anchors, find_anchors),
    *(
        Stage(f"follow-{gaps[1]:.0f}", partial(plan_following, gaps=gaps), partial(follow, gaps=gaps))
        for gaps in pairwise(_ANCHOR_GAPS)
    ),
)
