"""The stages of a linking run, in order, and the rungs of the search that they make up."""

from typing import NamedTuple

from app._vocabulary import Method


class StageInfo(NamedTuple):
    name: str  # stored with blocks and in the backlog, so it never changes
    rung: int
    title: str
    method: str | None = None  # the only linking method that has this stage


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

STAGE_TABLE = {
    stage.name: stage
    for stage in (
        StageInfo(REFIT, 1, "Refitting stored orbits"),
        StageInfo("extend", 1, "Extending orbits"),
        StageInfo("anchors", 2, "Finding anchors", Method.AUTO),
        StageInfo("close", 2, "Closing 3-cycles of anchors", Method.AUTO),
        StageInfo("apparition", 3, "Following anchors within their apparition", Method.AUTO),
        StageInfo("match", 4, "Matching anchors with those of other years", Method.AUTO),
        StageInfo("match-triples", 4, "Following three-night orbits to other years", Method.AUTO),
        StageInfo("follow-45", 5, "Following anchors over 45 days long", Method.AUTO),
        StageInfo("follow-15", 5, "Following anchors of 15 to 45 days", Method.AUTO),
        StageInfo("follow-5", 5, "Following anchors of 5 to 15 days", Method.AUTO),
        StageInfo("follow-0", 5, "Following anchors under 5 days", Method.AUTO),
        StageInfo("pairs", 6, "Linking all pairs"),
        StageInfo("cycles", 6, "Fitting 3-cycles"),
        StageInfo("join", 6, "Joining 3-cycles"),
        StageInfo("attribute", 6, "Attributing tracklets", Method.PAPER),  # it completes the orbits of `join`
    )
}
