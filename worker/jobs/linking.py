"""The two tasks that drive a run: one does a block, the other settles a finished stage and queues the next."""

import time

from sqlalchemy import Connection, delete, exists, func, insert, select, update

from app.db import queue
from app.db.records import OrbitRecord
from app.db.runs import ADVANCE_TASK, BLOCK_TASK, Run, reopen, request_run
from app.db.tables.observations import tracklets
from app.db.tables.orbits import proposals
from app.db.tables.runs import blocks, runs
from worker.jobs.context import RunContext
from worker.jobs.queue import engine, task
from worker.jobs.settle import Settlement
from worker.jobs.stages import STAGES, Stage

_PLACE = {stage.name: place for place, stage in enumerate(STAGES)}


def _read_run(connection: Connection, run_id: int, *, lock: bool = False) -> Run:
    query = select(runs).where(runs.c.id == run_id)
    return connection.execute(query.with_for_update(key_share=True) if lock else query).one()


def _has_blocks_left(connection: Connection, run_id: int, stage: str | None) -> bool:
    return bool(
        connection.scalar(
            select(exists().where(blocks.c.run_id == run_id, blocks.c.stage == stage, blocks.c.seconds.is_(None)))
        )
    )


def _finish_block(connection: Connection, block_id: int, seconds: float, error: str | None) -> None:
    """The run's row lock orders the finishers, so that exactly one sees that it is the last."""
    block = connection.execute(
        update(blocks).where(blocks.c.id == block_id).values(seconds=seconds, error=error).returning(blocks)
    ).one()
    _read_run(connection, block.run_id, lock=True)
    if not _has_blocks_left(connection, block.run_id, block.stage):
        queue.defer(connection, ADVANCE_TASK, run_id=block.run_id, stage=block.stage)


def _skip_block(connection: Connection, error: str, block_id: int) -> None:
    _finish_block(connection, block_id, 0.0, error)


def _reopen_block(connection: Connection, run: Run, stage: Stage, first: int, last: int) -> None:
    """Its run went on without it, so a new one takes up its tracklets."""
    reopen(connection, range(run.after_id + 1, run.last_id + 1) if stage.over_orbits else range(first, last + 1))
    request_run(connection)


@task(BLOCK_TASK, on_failure=_skip_block)
def run_block(block_id: int) -> None:
    """The block's rows and its progress commit together."""
    with engine().begin() as connection:
        block = connection.execute(select(blocks).where(blocks.c.id == block_id).with_for_update()).one()
        run, stage, started = _read_run(connection, block.run_id), STAGES[_PLACE[block.stage]], time.process_time()
        if block.error is not None:
            _reopen_block(connection, run, stage, block.first, block.last)
            connection.execute(update(blocks).where(blocks.c.id == block_id).values(error=None))
        elif block.seconds is None:
            stage.work(RunContext(connection, run), block.first, block.last)
            _finish_block(connection, block_id, time.process_time() - started, None)


def _settle(context: RunContext) -> None:
    connection = context.connection
    if context.run.stage is None:
        settlement = Settlement(context, context.run.id)
        settlement.remove(tracklets.c.withdrawn_at.is_not(None))
        settlement.commit(reopen_in=context.run.id)
    elif records := [
        OrbitRecord.model_validate(row) for row in connection.scalars(delete(proposals).returning(proposals.c.record))
    ]:
        settlement = Settlement(context, context.run.id)
        settlement.propose(records)
        settlement.commit()


def _queue_stage(context: RunContext, stage: Stage) -> bool:
    connection, run_id = context.connection, context.run.id
    rows = [
        {"run_id": run_id, "stage": stage.name, "first": first, "last": last} for first, last in stage.plan(context)
    ]
    if rows:
        ids = connection.scalars(insert(blocks).returning(blocks.c.id), rows).all()
        queue.defer_many(connection, BLOCK_TASK, ({"block_id": block_id} for block_id in sorted(ids, reverse=True)))
        connection.execute(update(runs).where(runs.c.id == run_id).values(stage=stage.name))
    return bool(rows)


@task(ADVANCE_TASK)
def advance(run_id: int, stage: str | None) -> None:
    with engine().begin() as connection:
        run = _read_run(connection, run_id, lock=True)
        if run.stage != stage or run.finished_at is not None or _has_blocks_left(connection, run_id, stage):
            return
        _settle(RunContext(connection, run))
        for later in STAGES[0 if stage is None else _PLACE[stage] + 1 :]:
            if _queue_stage(RunContext(connection, _read_run(connection, run_id)), later):
                return
        connection.execute(
            update(runs).where(runs.c.id == run_id).values(stage=None, finished_at=func.clock_timestamp())
        )
    with engine().begin() as connection:
        request_run(connection, deep=False if run.deep is False else None)  # for what arrived meanwhile
