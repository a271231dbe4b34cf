"""Attribution in the backlog. It completes the orbits that a run wrote, and a limit may have stopped that run first."""

import copy

import numpy as np
from sqlalchemy import ColumnElement, select

from app._vocabulary import OrbitStatus
from app.db._columns import read_ids
from app.db.tables.orbits import orbits
from app.db.tables.runs import runs
from worker.jobs.blocks import Block, cut_blocks
from worker.jobs.context import RunContext
from worker.jobs.orbit_stages import attribute


def _is_due(context: RunContext) -> ColumnElement[bool]:
    return (orbits.c.status == OrbitStatus.CURRENT) & (orbits.c.run_id > context._window.since_run)


def plan(context: RunContext) -> list[Block]:
    return cut_blocks(np.sort(read_ids(context.connection, select(orbits.c.id).where(_is_due(context)))), 50, 500)


def work(context: RunContext, first: int, last: int) -> None:
    writers = select(orbits.c.run_id).where(_is_due(context), orbits.c.id.between(first, last))
    for run in context.connection.execute(select(runs).where(runs.c.id.in_(writers))).all():
        for_that_run = copy.copy(context)
        for_that_run.run = run
        attribute(for_that_run, first, last)
