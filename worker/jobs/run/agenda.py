"""What a run does next: first its own tracklets, up the rungs, and then the backlog, up the rungs again.

The all-pairs search belongs to the second pass alone, as a new tracklet's 3-cycles need all the older edges. A relink's
refit comes before all else, so that no proposal meets an orbit that was ranked under other settings.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, exists, func, select, update

from app.db import backlog as stored_backlog
from app.db.backlog import ALL_IDS, Owed, Window
from app.db.runs import Run
from app.db.tables.runs import reopened, runs
from app.jobs.methods import method_named
from app.jobs.stages import ALL_PAIRS_RUNG, LONE, REFIT, STAGES
from app.jobs.version import require_known_stages
from worker.jobs.context import Context
from worker.jobs.rungs.all_pairs import all_pairs_pool
from worker.jobs.rungs.holdings import Holdings


class Item(NamedTuple):
    stage: str
    window: Window
    owed: Owed  # all that the stage has left, this window included


def enter_own_tracklets(connection: Connection, run: Run, begins_relink: bool) -> None:
    brings_some = (runs.c.last_id > runs.c.after_id) | exists().where(reopened.c.run_id == runs.c.id)
    if not connection.scalar(select(brings_some).where(runs.c.id == run.id)):
        return
    since_run = connection.scalar(select(func.max(runs.c.id)).where(brings_some, runs.c.id < run.id)) or 0
    stages = method_named(run.settings["method"]).stages
    if begins_relink:
        since_run = run.id - 1
    else:
        stages.remove(REFIT)
    stored_backlog.add(connection, stages, {Window(since_run, run.id, run.after_id, run.last_id): [ALL_IDS]})


def is_allowed(run: Run, stage: str) -> bool:
    rung = STAGES[stage].rung
    return bool(rung <= run.last_rung and not (rung == ALL_PAIRS_RUNG and run.deep is False))


def _admits_all_pairs(connection: Connection, run: Run) -> bool:
    """Whether the run takes up the all-pairs search, which its row then records."""
    if run.deep_tracklets is not None:
        return True
    context = Context.of_run(connection, run)
    closed = Holdings.read(connection, context.method.closing, run.last_id).closed
    size = int(all_pairs_pool(context.linker, closed).sum())
    if context.method.has_anchors and not run.deep and size > context.settings.deep_max_tracklets:
        return False
    connection.execute(update(runs).where(runs.c.id == run.id).values(deep_tracklets=size))
    return True


def _in_order(connection: Connection, run: Run) -> Iterator[Item]:
    backlog = stored_backlog.read(connection)
    require_known_stages(backlog)
    stages = [stage for stage in STAGES.values() if stage.name in backlog and is_allowed(run, stage.name)]
    for stage in stages:
        for window in backlog[stage.name]:
            if stage.name == REFIT or (window.through_run == run.id and stage.rung < ALL_PAIRS_RUNG):
                yield Item(stage.name, window, backlog[stage.name])
    for stage in stages if run.takes_backlog else ():
        if stage.rung == ALL_PAIRS_RUNG and stage.name != LONE and not _admits_all_pairs(connection, run):
            return
        owed = stored_backlog.merged(backlog[stage.name])
        yield Item(stage.name, max(owed), owed)  # the newest


def next_item(connection: Connection, run: Run) -> Item | None:
    return next(_in_order(connection, run), None)
