"""Comparing the stored tracklets and linkages with the loaded catalogue of known objects."""

import time

from sqlalchemy import Engine

from app.db import runs
from app.db.known_passes import has_pass_job, pass_progress, request_pass
from app.errors import ArclinkError
from app.jobs import queue
from app.jobs.tasks import Task
from app.operations.processes.workers import running_workers
from app.operations.watching import SILENT, Watcher
from app.review.upkeep import known_matches
from app.review.wording import count_of
from app.settings import Settings

_PAUSE_SECONDS = 0.1
_LINE_SECONDS = 30.0  # between lines of progress
_BEFORE_THE_PASS = 1  # a priority; that of its jobs is 0


def _request(engine: Engine, watcher: Watcher) -> bool:
    """A pass cannot end before the linkages are compared, so all workers do that first."""
    with engine.begin() as connection:
        is_under_way = request_pass(connection, runs.last_tracklet_id(connection))
        if is_under_way and (due := known_matches.queue_comparisons(connection, _BEFORE_THE_PASS)):
            _announce(due, watcher)
        return is_under_way


def _announce(due: int, watcher: Watcher) -> None:
    watcher.remark(f"Comparing {count_of(due, 'linkage')} with the known objects")


def _progress(engine: Engine) -> tuple[int, int] | None:
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        if (progress := pass_progress(connection)) and not has_pass_job(connection):
            causes = (
                job.error
                for job in queue.failed_jobs(connection)
                if job.task in (Task.COMPARE_KNOWN, Task.FINISH_KNOWN)
            )
            cause = next(causes, "its jobs are gone")
            raise ArclinkError(f"attributing stopped: {cause}; `arclink known tracklets` resumes it")
        return progress


def attribute_due(engine: Engine, settings: Settings, watcher: Watcher = SILENT) -> None:
    """Have workers attribute the tracklets that are left. It can be stopped at any time: any later worker goes on."""
    if not _request(engine, watcher):
        return
    next_line = 0.0
    with running_workers(engine, settings) as workers:
        while (progress := _progress(engine)) or _request(engine, watcher):
            if progress and time.monotonic() >= next_line:
                watcher.remark("Attributing tracklets to known objects: {} of {} blocks".format(*progress))
                next_line = time.monotonic() + _LINE_SECONDS
            workers.check()
            time.sleep(_PAUSE_SECONDS)


def compare_due(engine: Engine, watcher: Watcher = SILENT) -> None:
    """Compare the linkages that no worker has got to yet."""
    with engine.connect() as connection:
        due = known_matches.count_uncompared(connection)
    if due:
        _announce(due, watcher)
        known_matches.compare_all(engine)
