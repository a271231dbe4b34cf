"""Refits a candidate for an admin: without a tracklet that was dropped, or after its rejection was undone."""

from sqlalchemy import Connection

from app.db.orbits import lock_orbits
from app.jobs.tasks import Task
from app.review import decisions
from app.review.candidates import events
from app.review.candidates.reading import read_candidate
from app.review.candidates.restoring import is_restoring
from app.review.upkeep import attributed_candidates
from app.vocabulary import ReviewState
from worker.jobs.settling import single_sets
from worker.jobs.tasks.declaring import engine, task
from worker.jobs.tasks.known_tracklets import settle_withheld


def _refit_failed(connection: Connection, error: str, orbit_id: int, tracklet_id: int) -> None:
    lock_orbits(connection)
    if decisions.is_dropping(connection, orbit_id, tracklet_id):
        decisions.finish_drop(connection, orbit_id, failure=error)


@task(Task.REFIT_WITHOUT, on_failure=_refit_failed)
def refit_without(orbit_id: int, tracklet_id: int) -> None:
    with engine().begin() as connection:
        lock_orbits(connection)
        if not decisions.is_dropping(connection, orbit_id, tracklet_id):
            return
        candidate = read_candidate(connection, orbit_id)
        if not candidate.is_live:
            decisions.finish_drop(connection, orbit_id, failure=f"the linkage was {candidate.status} first")
            return
        if candidate.is_attribution:
            attributed_candidates.drop(connection, orbit_id, tracklet_id)
        elif tracklet_id in candidate.tracklet_ids:
            single_sets.refit_without(connection, orbit_id, tracklet_id)
        decisions.finish_drop(connection, orbit_id)


def _not_restored(connection: Connection, error: str, orbit_id: int) -> None:
    """It is rejected again, so that it stays listed and can be tried again; but no veto holds its tracklets."""
    lock_orbits(connection)
    if is_restoring(connection, orbit_id):
        events.record(connection, [orbit_id], "restored", None, decisions.FAILED + error, state=ReviewState.REJECTED)


@task(Task.RESTORE, on_failure=_not_restored)
def _restore(orbit_id: int) -> None:
    with engine().begin() as connection:
        lock_orbits(connection)
        if not is_restoring(connection, orbit_id):
            return
        if (candidate := read_candidate(connection, orbit_id)).is_attribution:
            problem = attributed_candidates.revive(connection, orbit_id)
        else:
            problem = single_sets.revive(connection, candidate)
        if problem:
            _not_restored(connection, problem, orbit_id)
            attributed_candidates.gather_for(connection, [orbit_id])
        else:
            settle_withheld(connection)
            now = read_candidate(connection, orbit_id)
            result = (
                f"{now.n_tracklets} tracklets, {now.grade}" if now.is_live else f"it is now part of {now.merged_into}"
            )
            events.record(connection, [orbit_id], "restored", None, result)
