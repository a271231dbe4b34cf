"""Deriving the linkages again, while what people decided stays."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, Engine, func, select

from app.db.relinks import Relink, request_relink
from app.db.tables.review import candidate_events
from app.db.tables.runs import runs
from app.errors import ArclinkError
from app.jobs.queue import live_workers
from app.operations.budget import Budget
from app.operations.linking.running import link_until_done
from app.operations.state.summary import Summary
from app.operations.watching import SILENT, Watcher
from app.settings import Settings
from app.settings.linking import LinkingSettings

_PAUSE_SECONDS = 0.5


class Relinked(NamedTuple):
    summary: Summary
    searched: bool  # else the linkages were only graded again
    n_returned: int  # decided linkages that went back to review


def relink(
    engine: Engine, settings: Settings, deep: bool | None, budget: Budget, watcher: Watcher = SILENT
) -> Relinked:
    """Start or resume a relink, and see it through."""
    begun = _begin(engine, settings, deep, budget, watcher)
    budget = budget._replace(takes_backlog=begun.searches)
    summary = link_until_done(engine, settings, deep=deep, budget=budget, watcher=watcher)
    with engine.connect() as connection:
        return Relinked(summary, begun.searches, _count_returned(connection, begun))


def _begin(engine: Engine, settings: Settings, deep: bool | None, budget: Budget, watcher: Watcher) -> Relink:
    while True:
        with engine.begin() as connection:
            if begun := request_relink(connection, settings.linking, deep, budget.as_limits(connection)):
                return begun
        watcher.remark("Bringing the unfinished run to an end first.")
        _wait_for_a_worker(engine, settings, budget)
        as_stored = settings.model_copy(update={"linking": LinkingSettings()})
        link_until_done(engine, as_stored, budget=Budget(ends=time.monotonic()), watcher=watcher)


def _wait_for_a_worker(engine: Engine, settings: Settings, budget: Budget) -> None:
    """Only one can end the unfinished run, and a time limit holds for the wait."""
    while settings.workers == 0 and budget.ends is not None:
        with engine.connect() as connection:
            if live_workers(connection):
                return
        if not budget.seconds_left():
            raise ArclinkError("the time is up, and no worker came to end the unfinished run; the relink has not begun")
        time.sleep(_PAUSE_SECONDS)


def _count_returned(connection: Connection, begun: Relink) -> int:
    start = select(runs.c.started_at).where(runs.c.id == begun.first_run_id).scalar_subquery()
    returned = (candidate_events.c.action == "returned") & (candidate_events.c.at >= start)
    return connection.execute(select(func.count(candidate_events.c.orbit_id.distinct())).where(returned)).scalar_one()
