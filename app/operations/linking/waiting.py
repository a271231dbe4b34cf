"""Seeing a command's linking through: run after run, until nothing is left or its time is up."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection, Engine, func, select

from app.db import known_passes, runs
from app.errors import ArclinkError
from app.jobs import queue
from app.jobs.tasks import Task
from app.settings.linking import LinkingSettings

# The pause between looks is a share of the time so far, within these bounds, so that neither looking nor the last
# pause costs a run much.
_PAUSE_SHARE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 0.03, 0.1, 1.0
ATTRIBUTING = "attributing"  # in the place of a stage: what a run waits for before its first
_VITAL_TASKS = (Task.ADVANCE, Task.BLOCK, Task.FINISH_KNOWN)  # a run stops if one fails


@dataclass
class Request:
    """What a command asks for. It holds for every run that starts while the command waits."""

    engine: Engine
    settings: LinkingSettings
    deep: bool | None
    limits: runs.Limits
    run_id: int | None = None  # the latest that was told of it
    must_end_run: bool = True
    has_own_workers: bool = True
    left_unfinished: bool = False  # the time was up before the run could begin, or with no worker to end it

    def make(self, connection: Connection) -> int | None:
        self.run_id = runs.request_run(connection, self.settings, self.deep, limits=self.limits)
        return self.run_id

    def wait(self, show: Callable[[runs.Progress], None], check_workers: Callable[[], None]) -> None:
        started = time.monotonic()
        while self._look(show):
            check_workers()
            time.sleep(min(max(_PAUSE_SHARE * (time.monotonic() - started), _SHORTEST_PAUSE), _LONGEST_PAUSE))

    def _look(self, show: Callable[[runs.Progress], None]) -> bool:
        """Whether there is more to wait for."""
        with self.engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
            progress = runs.progress(connection)
            if progress and not runs.has_live_job(connection):
                causes = (job.error for job in queue.failed_jobs(connection) if job.task in _VITAL_TASKS)
                cause = next(causes, "its jobs are gone")
                raise ArclinkError(f"linking stopped: {cause}; run the command again to resume")
            attributing = known_passes.pass_progress(connection) if progress and progress.stage is None else None
            if progress:
                show(runs.Progress(progress.run_id, ATTRIBUTING, *attributing) if attributing else progress)
            if self.limits.deadline and connection.scalar(select(func.clock_timestamp() >= self.limits.deadline)):
                is_stalled = progress and not (self.has_own_workers or queue.live_workers(connection))
                if (attributing or is_stalled) and not self.must_end_run:  # the finished blocks are kept
                    self.left_unfinished = True
                    return False
                run = runs.latest_run(connection)  # one that is not bound by this limit is somebody else's
                return bool(progress and run and run.deadline and run.deadline <= self.limits.deadline)
            if progress and progress.run_id == self.run_id:
                return True
            # Not all jobs are part of a run: some were retried after theirs ended, and known objects are matched
            # after it. One of them may yet bring work, so they are counted before asking for the last time.
            is_busy = queue.has_jobs(connection)
        with self.engine.begin() as connection:
            return self.make(connection) is not None or is_busy
