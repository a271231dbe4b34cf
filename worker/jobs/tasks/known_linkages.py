"""Compares new and changed linkages with the known objects, a few hundred to a job."""

from app.jobs.queue import defer
from app.jobs.tasks import Task
from app.review.upkeep import known_matches, sync
from worker.jobs.tasks.declaring import engine, task


@task(Task.MATCH_LINKAGES)
def match_known() -> None:
    with engine().begin() as connection:
        if known_matches.compare_some(connection):
            defer(connection, Task.MATCH_LINKAGES, priority=sync.MATCH_PRIORITY)
