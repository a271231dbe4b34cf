"""What a stage consists of. Its name, rung and title are in `app.jobs._stages`."""

from collections.abc import Callable
from typing import NamedTuple

from worker.jobs.blocks import Block
from worker.jobs.context import RunContext


class Tally(NamedTuple):
    """A block's account of its work, in what its stage searches from: tracklets, anchors or orbits."""

    covered: int
    cut_short: int = 0  # of those, how many used up their bounded share of work


class Stage(NamedTuple):
    """`work` may be given any part of a planned block: the backlog remembers ranges of ids, not blocks."""

    name: str
    plan: Callable[[RunContext], list[Block]]
    work: Callable[[RunContext, int, int], Tally | None]
    over_orbits: bool = False  # its blocks are of orbit ids, not tracklet ids
