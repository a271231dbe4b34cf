"""Refits a candidate without the tracklet that an admin dropped."""

from sqlalchemy import Connection

from app.db.orbits import lock_orbits
from app.review import decisions
from app.review.candidate import read_candidate
from worker.jobs import single
from worker.jobs.queue import engine, task


def _refit_failed(connection: Connection, error: str, orbit_id: int, tracklet_id: int) -> None:
    lock_orbits(connection)
    if decisions.is_dropping(connection, orbit_id, tracklet_id):
        decisions.finish_drop(connection, orbit_id, failure=error)


@task(decisions.REFIT_TASK, on_failure=_refit_failed)
def refit_without(orbit_id: int, tracklet_id: int) -> None:
    with engine().begin() as connection:
        lock_orbits(connection)
        if not decisions.is_dropping(connection, orbit_id, tracklet_id):
            return
        candidate = read_candidate(connection, orbit_id)
        if not candidate.is_live:
            decisions.finish_drop(connection, orbit_id, failure=f"the linkage was {candidate.status} first")
            return
        if tracklet_id in candidate.tracklet_ids:
            single.refit_without(connection, orbit_id, tracklet_id)
        decisions.finish_drop(connection, orbit_id)
