"""The stages of a linking run, in order, and the rungs of the search that they make up."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from app.vocabulary import MethodName

RUNGS = {
    1: "stored orbits",
    2: "3-cycles of anchors",
    3: "one apparition",
    4: "anchors of other years",
    5: "single anchors",
    6: "all pairs",
}
ALL_PAIRS_RUNG = max(RUNGS)
REFIT = "refit"  # the stage that only a relink has
ANCHORS = "anchors"
LONE = "lone"  # the stage of rung 6 that runs unasked at any size
LONE_REST = "lone-rest"


class StageInfo(NamedTuple):
    name: str  # stored with blocks and in the backlog, so it never changes
    rung: int
    title: str
    work: str  # "module:Class" in `worker.jobs.rungs`, which the service cannot import
    only_for: MethodName | None = None
    options: Mapping[str, Any] = {}  # values for some of that class's fields


def _ladder(name: str, rung: int, title: str, work: str, **options: Any) -> StageInfo:
    return StageInfo(name, rung, title, work, MethodName.AUTO, options)


def _following(shortest_days: float, longest_days: float, which: str) -> StageInfo:
    title, gaps_days = f"Following anchors {which}", (shortest_days, longest_days)
    return _ladder(f"follow-{shortest_days:.0f}", 5, title, "following:Follow", gaps_days=gaps_days)


STAGES = {
    stage.name: stage
    for stage in (
        StageInfo(REFIT, 1, "Refitting stored orbits", "refitting:Refit"),
        StageInfo("extend", 1, "Extending orbits", "extending:Extend"),
        _ladder(ANCHORS, 2, "Finding anchors", "anchoring:FindAnchors"),
        _ladder("close", 2, "Closing 3-cycles of anchors", "closing:Close"),
        _ladder("apparition", 3, "Following anchors within their apparition", "apparitions:FollowInApparition"),
        _ladder("match", 4, "Matching anchors with those of other years", "matching:MatchAnchors"),
        _ladder("match-triples", 4, "Following three-night orbits to other years", "matching:MatchTriples"),
        # Long anchors go first: they link the most in a second, and what they link need not be searched again.
        _following(45, math.inf, "over 45 days long"),
        _following(15, 45, "of 15 to 45 days"),
        _following(5, 15, "of 5 to 15 days"),
        _following(0, 5, "under 5 days"),
        _ladder(LONE, 6, "Following lone tracklets", "lone_tracklets:FollowLone", is_bounded=True),
        _ladder(LONE_REST, 6, "Following all lone tracklets", "lone_tracklets:FollowLone", is_bounded=False),
        StageInfo("pairs", 6, "Linking all pairs", "all_pairs:LinkPairs"),
        StageInfo("cycles", 6, "Fitting 3-cycles", "all_pairs:FitCycles"),
        StageInfo("join", 6, "Joining 3-cycles", "all_pairs:JoinCycles"),
        # Under auto, orbits are grown as they are found.
        StageInfo("attribute", 6, "Attributing tracklets", "extending:Attribute", MethodName.PAPER),
    )
}
