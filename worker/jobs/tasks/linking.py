"""The two tasks that drive a run: one does a block, the other settles a finished step and queues the next."""

from sqlalchemy import Connection, bindparam, exists, func, select, update

from app.db.known_passes import request_pass
from app.db.runs import Run, last_tracklet_id, reopen, request_run, unfinished_relink
from app.db.tables.known import HAS_LEFT_THE_SEARCH
from app.db.tables.runs import blocks, runs, steps
from app.jobs import queue
from app.jobs.tasks import Task
from app.jobs.version import require_known_stages
from app.review.upkeep.attributed_candidates import gather
from worker.jobs.cache.shelves import Folder
from worker.jobs.context import Context
from worker.jobs.run import agenda, relinking
from worker.jobs.run.steps import STEP_COLUMNS, begin_step, latest_step, postpone_blocks, settle_step
from worker.jobs.run.supplies import STAGE_CLASSES, STEP_SHELF, Step, Supplies
from worker.jobs.rungs.stage import Tally
from worker.jobs.settling.settlement import Settlement
from worker.jobs.tasks.declaring import engine, task
from worker.jobs.tasks.journal import Entry

# Every run does at least one block, so that a series of runs comes to an end however short their limit is.
_IS_LATE = func.coalesce(runs.c.deadline <= func.clock_timestamp(), False)
_MUST_STOP = _IS_LATE & exists().where(blocks.c.run_id == runs.c.id, blocks.c.seconds.is_not(None))

# Every block runs these, and building a statement costs more than running it.
_RUN = select(runs, _IS_LATE.label("is_late"), _MUST_STOP.label("must_stop")).where(runs.c.id == bindparam("run"))
_LOCKED_RUN = _RUN.with_for_update(key_share=True, of=runs)
_LOCKED_BLOCK = select(blocks).where(blocks.c.id == bindparam("block")).with_for_update()
_STEP = select(*STEP_COLUMNS).where(steps.c.id == bindparam("step"))
_UPDATE_BLOCK = update(blocks).where(blocks.c.id == bindparam("block")).returning(*blocks.c["run_id", "stage"])
_HAS_BLOCKS_LEFT = select(
    exists().where(
        blocks.c.run_id == bindparam("run"), blocks.c.stage == bindparam("stage"), blocks.c.seconds.is_(None)
    )
)


def _read_run(connection: Connection, run_id: int, *, lock: bool = False) -> Run:
    return connection.execute(_LOCKED_RUN if lock else _RUN, {"run": run_id}).one()


def _has_blocks_left(connection: Connection, run_id: int, stage: str | None) -> bool:
    return bool(connection.scalar(_HAS_BLOCKS_LEFT, {"run": run_id, "stage": stage}))


def _advance_if_last(connection: Connection, run_id: int, stage: str) -> None:
    """The run's row lock orders the finishers, so that exactly one sees that it is the last."""
    _read_run(connection, run_id, lock=True)
    if not _has_blocks_left(connection, run_id, stage):
        queue.defer(connection, Task.ADVANCE, run_id=run_id, stage=stage)


def _finish_block(
    connection: Connection, block_id: int, seconds: float, tally: Tally | None, error: str | None
) -> None:
    values = {"block": block_id, "seconds": seconds, "error": error} | (tally._asdict() if tally else {})
    for block in connection.execute(_UPDATE_BLOCK, values).all():  # none if it was postponed meanwhile
        _advance_if_last(connection, block.run_id, block.stage)


def _skip_block(connection: Connection, error: str, block_id: int) -> None:
    _finish_block(connection, block_id, 0.0, None, error)


def _reopen_block(connection: Connection, searched: Run | Step, stage: str, first: int, last: int) -> None:
    """Its run went on without it, so a new one takes up its tracklets."""
    if STAGE_CLASSES[stage].over_orbits:
        first, last = searched.after_id + 1, searched.last_id
    reopen(connection, range(max(first, 1), min(last, last_tracklet_id(connection)) + 1))
    request_run(connection, limits=None)


@task(Task.BLOCK, on_failure=_skip_block)
def run_block(block_id: int) -> None:
    """The block's rows and its progress commit together."""
    entry = Entry()
    with engine().begin() as connection:
        block = connection.execute(_LOCKED_BLOCK, {"block": block_id}).one_or_none()
        if block is None or (block.seconds is not None and block.error is None):
            return
        require_known_stages([block.stage])
        run, step = _read_run(connection, block.run_id), connection.execute(_STEP, {"step": block.step_id}).first()
        if block.error is not None:
            _reopen_block(connection, step or run, block.stage, block.first, block.last)
            connection.execute(_UPDATE_BLOCK, {"block": block_id, "error": None})
            outcome = "left to a new run"
        elif step and (run.must_stop or not agenda.is_allowed(run, block.stage)):
            _read_run(connection, run.id, lock=True)
            postpone_blocks(connection, step)
            _advance_if_last(connection, run.id, block.stage)
            outcome = "put off, with the rest of its stage"
        else:
            tally = Supplies(connection, run, step).stage(block.stage).work(block.first, block.last)
            counts = Tally(*map(int, tally)) if tally else None
            _finish_block(connection, block_id, entry.processor_seconds, counts, None)
            outcome = f"{counts.covered} covered, {counts.cut_short} cut short" if counts else "done"
    entry.log(f"run {run.id}, {block.stage}, block {block_id} (ids {block.first} to {block.last}): {outcome}")


def _start(connection: Connection, run: Run) -> None:
    if begins_relink := unfinished_relink(connection) == run.id:
        relinking.discard_graph(connection, run)
        agenda.enter_own_tracklets(connection, run, begins_relink=True)  # so that grading knows what is missing
    settlement = Settlement(Context.of_run(connection, run), run.id)
    settlement.remove(HAS_LEFT_THE_SEARCH)
    settlement.commit(reopen_in=run.id)
    if not begins_relink:
        agenda.enter_own_tracklets(connection, run, begins_relink=False)  # with those that the settlement freed


@task(Task.ADVANCE)
def advance(run_id: int, stage: str | None) -> None:
    with engine().begin() as connection:
        run = _read_run(connection, run_id, lock=True)
        if run.stage != stage or run.finished_at is not None or _has_blocks_left(connection, run_id, stage):
            return
        if stage is None:
            if request_pass(connection, run.last_id):
                return  # its end queues this task again
            _start(connection, run)
        elif step := latest_step(connection):
            require_known_stages([step.stage])
            entry = Entry()
            found = settle_step(connection, run, step)
            entry.log(f"run {run_id}, {step.stage}, settled: {found} linkages new or changed")
        while (item := agenda.next_item(connection, run := _read_run(connection, run_id))) and not run.must_stop:
            if begin_step(connection, run, item):
                return
        relinking.finish_if_searched(connection, run, ran_out_of_time=item is not None)
        gather(connection)
        end = {"stage": None, "finished_at": func.clock_timestamp(), "ran_out_of_time": item is not None}
        connection.execute(update(runs).where(runs.c.id == run_id).values(end))
    Folder(engine().url).keep_newest(STEP_SHELF, 0)
    if not run.is_late:
        with engine().begin() as connection:  # for what arrived meanwhile
            request_run(connection, deep=False if run.deep is False else None, limits=None)
