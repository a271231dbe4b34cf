"""Steps. A step is one stage for one window of the backlog: it is planned, its blocks run, and it is settled.

A step that a limit interrupts keeps its proposals, and what the orbits held as it began. If the next step takes up the
same work it inherits both, so that where a run stopped leaves no trace in the linkages.
"""

import time

from sqlalchemy import Connection, delete, exists, insert, select, text, update

from app.db import backlog
from app.db.backlog import IdRange, Window
from app.db.runs import Run
from app.db.tables.known import known_passes
from app.db.tables.observations import tracklets
from app.db.tables.orbits import proposals
from app.db.tables.runs import blocks, runs, steps
from app.errors import ArclinkError
from app.jobs import queue
from app.jobs.methods import method_named
from app.jobs.stages import REFIT
from app.jobs.tasks import Task
from worker.jobs.context import Context
from worker.jobs.run.agenda import Item
from worker.jobs.run.supplies import Step, Supplies
from worker.jobs.rungs.blocks import Block
from worker.jobs.settling.proposals import read_proposals
from worker.jobs.settling.settlement import Settlement

STEP_COLUMNS = [column for column in steps.c if column is not steps.c.closed]

_DROP_JOBS = text("""
    DELETE FROM procrastinate_jobs WHERE id IN (
        SELECT id FROM procrastinate_jobs
        WHERE status = 'todo' AND task_name = :task AND CAST(args ->> 'block_id' AS bigint) = ANY(:ids)
        FOR UPDATE SKIP LOCKED)""")


def latest_step(connection: Connection) -> Step | None:
    return connection.execute(select(*STEP_COLUMNS).order_by(steps.c.id.desc()).limit(1)).one_or_none()


def _inherit(connection: Connection, item: Item) -> bytes | None:
    """The packed holdings of the interrupted step that this one continues, if it does."""
    previous = latest_step(connection)
    if previous is None or not previous.postponed:
        return None
    closed = connection.scalar(select(steps.c.closed).where(steps.c.id == previous.id))
    connection.execute(update(steps).where(steps.c.id == previous.id).values(closed=None))
    some_withdrawn = exists().where(tracklets.c.withdrawn_at > previous.started_at)
    some_left = connection.scalar(
        select(some_withdrawn | exists().where(known_passes.c.finished_at > previous.started_at))
    )
    if (previous.stage, Window.of(previous)) == (item.stage, item.window) and not some_left:
        return closed
    connection.execute(delete(proposals))
    return None


def _within(planned: list[Block], ranges: list[IdRange]) -> list[Block]:
    overlaps = ((max(first, low), min(last, high)) for first, last in planned for low, high in ranges)
    return [(first, last) for first, last in overlaps if first <= last]


def begin_step(connection: Connection, run: Run, item: Item) -> bool:
    """Take the item out of the backlog and queue its blocks. False if it has none."""
    if item.stage not in (method := method_named(run.settings["method"])).stages:
        raise ArclinkError(f"the database has work for the stage {item.stage!r}, which the {method.name} method lacks")
    started, closed = time.process_time(), _inherit(connection, item)
    backlog.replace(connection, item.stage, {w: ranges for w, ranges in item.owed.items() if w != item.window})
    new = insert(steps).values(run_id=run.id, stage=item.stage, closed=closed, **item.window._asdict())
    step = connection.execute(new.returning(*STEP_COLUMNS)).one()
    supplies = Supplies(connection, run, step)
    planned = _within(supplies.stage(item.stage).plan(), item.owed[item.window])
    if planned:
        common = {"run_id": run.id, "stage": item.stage, "step_id": step.id}
        rows = [common | {"first": first, "last": last} for first, last in planned]
        ids = connection.scalars(insert(blocks).returning(blocks.c.id), rows).all()
        queue.defer_many(connection, Task.BLOCK, ({"block_id": block_id} for block_id in sorted(ids, reverse=True)))
        connection.execute(update(runs).where(runs.c.id == run.id).values(stage=item.stage))
    elif closed:
        connection.execute(delete(proposals))
    closed = supplies.holdings.packed() if planned else None
    connection.execute(
        update(steps).where(steps.c.id == step.id).values(closed=closed, seconds=time.process_time() - started)
    )
    return bool(planned)


def postpone_blocks(connection: Connection, step: Step) -> None:
    """Put back in the backlog those that no other worker is running. The caller holds the run's lock."""
    waiting = select(blocks.c.id).where(blocks.c.run_id == step.run_id, blocks.c.seconds.is_(None))
    taken = delete(blocks).where(blocks.c.id.in_(waiting.with_for_update(skip_locked=True)))
    rows = connection.execute(taken.returning(*blocks.c["id", "first", "last"])).all()
    backlog.add(connection, [step.stage], {Window.of(step): [(row.first, row.last) for row in rows]})
    connection.execute(update(steps).where(steps.c.id == step.id).values(postponed=steps.c.postponed + len(rows)))
    connection.execute(_DROP_JOBS, {"task": Task.BLOCK, "ids": [row.id for row in rows]})


def settle_step(connection: Connection, run: Run, step: Step) -> int:
    """Returns how many linkages it created or changed."""
    started, found = time.process_time(), 0
    if len((fits := read_proposals(connection)).orbits) or step.stage == REFIT:  # whose orbits need grading
        settlement = Settlement(Context.of_run(connection, run), run.id)
        settlement.propose_all(fits)
        settlement.commit()
        found = sum(claim.payload.is_linkage for claim in settlement.contest.winners if claim.payload)
    this_step = update(steps).where(steps.c.id == step.id)
    if not step.postponed:
        connection.execute(delete(proposals))
        this_step = this_step.values(closed=None)
    connection.execute(this_step.values(found=found, seconds=steps.c.seconds + (time.process_time() - started)))
    return found
