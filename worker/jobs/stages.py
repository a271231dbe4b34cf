"""The stages of a run, in order. After a relink's refit, their blocks only propose changes to the stored orbits."""

from app.jobs._stages import REFIT
from worker.jobs import _attribution_stage, _ladder_stages, _relinking
from worker.jobs._stage import Stage, Tally
from worker.jobs.deep_stages import find_cycles, join, link_pairs, plan_cycles, plan_joining, plan_pairs
from worker.jobs.orbit_stages import extend, plan_extension

__all__ = ["STAGES", "Stage", "Tally"]

STAGES = (
    Stage(REFIT, _relinking.plan_refitting, _relinking.refit, over_orbits=True),
    Stage("extend", plan_extension, extend, over_orbits=True),
    *_ladder_stages.STAGES,
    Stage("pairs", plan_pairs, link_pairs),
    Stage("cycles", plan_cycles, find_cycles),
    Stage("join", plan_joining, join),
    Stage("attribute", _attribution_stage.plan, _attribution_stage.work, over_orbits=True),
)
