"""Compares new and changed linkages with the known objects, a few hundred to a job."""

from app.jobs.tasks import Task
from app.review.upkeep import known_matches, sync
from worker.jobs.tasks.declaring import engine, task
from worker.jobs.tasks.journal import Entry


@task(Task.MATCH_LINKAGES)
def match_known() -> None:
    """Its shares go before other jobs like itself, which then find little left to share out."""
    with engine().begin() as connection:
        known_matches.queue_comparisons(connection, sync.MATCH_PRIORITY + 1)


@task(Task.MATCH_SHARE)
def match_share(orbit_ids: list[int]) -> None:
    entry = Entry()
    with engine().begin() as connection:
        known_matches.compare_share(connection, orbit_ids)
    entry.log(f"linkages {orbit_ids[0]} to {orbit_ids[-1]}: compared with the known objects")
