"""What a run does next: first its own tracklets, up the rungs, and then the backlog, up the rungs again.

The all-pairs search belongs to the second pass alone, as a new tracklet's 3-cycles need all the older edges. A relink's
refit comes before all else, so that no proposal meets an orbit that was ranked under other settings.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, exists, func, select

from app.db import _backlog
from app.db._backlog import ALL_IDS, Owed, Window
from app.db.runs import Run
from app.db.tables.runs import reopened, runs
from app.jobs._stages import ALL_PAIRS_RUNG, REFIT, STAGE_TABLE
from worker.jobs.context import RunContext
from worker.jobs.deep_stages import _admit


class Item(NamedTuple):
    stage: str
    window: Window
    owed: Owed  # all that the stage has left, this window included


def enter_own_tracklets(connection: Connection, run: Run, begins_relink: bool) -> None:
    brings_some = (runs.c.last_id > runs.c.after_id) | exists().where(reopened.c.run_id == runs.c.id)
    if not connection.scalar(select(brings_some).where(runs.c.id == run.id)):
        return
    since_run = connection.scalar(select(func.max(runs.c.id)).where(brings_some, runs.c.id < run.id)) or 0
    stages = [stage.name for stage in STAGE_TABLE.values() if stage.method in (None, run.settings["method"])]
    if begins_relink:
        since_run = run.id - 1
    else:
        stages.remove(REFIT)
    _backlog.add(connection, stages, {Window(since_run, run.id, run.after_id, run.last_id): [ALL_IDS]})


def is_allowed(run: Run, stage: str) -> bool:
    rung = STAGE_TABLE[stage].rung
    return bool(rung <= run.last_rung and not (rung == ALL_PAIRS_RUNG and run.deep is False))


def _in_order(connection: Connection, run: Run) -> Iterator[Item]:
    backlog = _backlog.read(connection)
    stages = [stage for stage in STAGE_TABLE.values() if stage.name in backlog and is_allowed(run, stage.name)]
    for stage in stages:
        for window in backlog[stage.name]:
            if stage.name == REFIT or (window.through_run == run.id and stage.rung < ALL_PAIRS_RUNG):
                yield Item(stage.name, window, backlog[stage.name])
    for stage in stages if run.takes_backlog else ():
        if stage.rung == ALL_PAIRS_RUNG and not _admit(RunContext(connection, run)):
            return
        owed = _backlog.merged(backlog[stage.name])
        yield Item(stage.name, max(owed), owed)  # the newest


def next_item(connection: Connection, run: Run) -> Item | None:
    return next(_in_order(connection, run), None)
