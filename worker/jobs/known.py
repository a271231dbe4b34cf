"""Compares new and changed linkages with the known objects, a few hundred to a job."""

from app.jobs._tasks import Task
from app.jobs.queue import defer
from app.review import sync
from app.review.known import flags
from worker.jobs.queue import engine, task


@task(Task.MATCH_LINKAGES)
def match_known() -> None:
    with engine().begin() as connection:
        if flags.compare_some(connection):
            defer(connection, Task.MATCH_LINKAGES, priority=sync.MATCH_PRIORITY)
