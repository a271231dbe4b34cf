"""The stages as functions of a `RunContext`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from app.db.tables.orbits import orbits
from app.jobs import stages
from worker._compat.run_context import RunContext
from worker.jobs.run.supplies import STAGE_CLASSES
from worker.jobs.rungs.blocks import Block
from worker.jobs.rungs.extending import grown
from worker.jobs.rungs.stage import Tally

_ANY_FOLLOWING = "follow-0"


class Stage(NamedTuple):
    name: str
    plan: Callable[[RunContext], list[Block]]
    work: Callable[[RunContext, int, int], Tally | None]
    over_orbits: bool = False


def _as_functions(name: str, **options: Any) -> Stage:
    def plan(context: RunContext) -> list[Block]:
        return context.supplies.stage(name, **options).plan() if name in context.method.stages else []

    def work(context: RunContext, first: int, last: int) -> Tally | None:
        return context.supplies.stage(name, **options).work(first, last)

    return Stage(name, plan, work, STAGE_CLASSES[name].over_orbits)


def _plan_and_work(name: str) -> tuple[Callable[..., list[Block]], Callable[..., Tally | None]]:
    stage = _as_functions(name)
    return stage.plan, stage.work


STAGES = tuple(map(_as_functions, stages.STAGES))
plan_extension, extend = _plan_and_work("extend")
plan_anchors, find_anchors = _plan_and_work("anchors")
plan_pairs, link_pairs = _plan_and_work("pairs")
plan_cycles, find_cycles = _plan_and_work("cycles")
plan_joining, join = _plan_and_work("join")


def plan_following(context: RunContext, gaps: tuple[float, float]) -> list[Block]:
    """`gaps` are in days, the longest first."""
    return _as_functions(_ANY_FOLLOWING, gaps_days=gaps[::-1]).plan(context)


def follow(context: RunContext, first: int, last: int, gaps: tuple[float, float]) -> Tally | None:
    return _as_functions(_ANY_FOLLOWING, gaps_days=gaps[::-1]).work(context, first, last)


def plan_attribution(context: RunContext) -> list[Block]:
    has_stage = "attribute" in context.method.stages
    return context.supplies.orbits.blocks(orbits.c.run_id == context.run.id, 500) if has_stage else []


def attribute(context: RunContext, first: int, last: int) -> None:
    rows = context.supplies.orbits.read(first, last, orbits.c.run_id == context.run.id)
    context.supplies.findings.propose(grown(context.linker, context.closed, rows))
