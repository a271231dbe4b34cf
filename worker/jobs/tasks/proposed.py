"""Fitting a linkage that a contributor proposed."""

from typing import Any

from sqlalchemy import Connection, func, select, update

from app.db.orbits import lock_orbits
from app.db.records import OrbitRecord
from app.db.tables.access import proposed_linkages
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members
from app.jobs.tasks import Task
from worker.jobs.settling.single_sets import Outcome, adopt, fit_tracklets
from worker.jobs.tasks.declaring import engine, task
from worker.jobs.vetoes import Vetoes

_UNFINISHED = proposed_linkages.c.status.in_(["queued", "failed"])


def _give_up(connection: Connection, error: str, row_id: int) -> None:
    _finish(connection, row_id, {"status": "failed", "reason": error})


@task(Task.FIT_PROPOSAL, on_failure=_give_up)
def fit_proposed_linkage(row_id: int) -> None:
    wanted = select(proposed_linkages.c.tracklet_ids).where(proposed_linkages.c.id == row_id, _UNFINISHED)
    with engine().begin() as connection:
        tracklet_ids = connection.scalar(wanted.with_for_update())
        if tracklet_ids is None:
            return
        outcome = fit_tracklets(connection, tracklet_ids)
        if outcome.record is None:
            _finish(connection, row_id, _misfit(connection, outcome))
        else:
            _finish(connection, row_id, _offer(connection, outcome.record) | {"record": outcome.record.model_dump()})


def _misfit(connection: Connection, outcome: Outcome) -> dict[str, Any]:
    strays = connection.execute(select(tracklets).where(tracklets.c.id.in_(outcome.misfit_ids)).order_by("id"))
    names = ", ".join(f"{stray.id} ({stray.trksub} from {stray.station})" for stray in strays)
    reason = f"{outcome.reason}; leave out {names}" if names else outcome.reason
    return {"status": "misfit", "reason": reason, "misfit_ids": outcome.misfit_ids}


def _offer(connection: Connection, record: OrbitRecord) -> dict[str, Any]:
    """An orbit that already holds the whole set is left as it is, with whatever was decided about it."""
    if not record.is_linkage:
        return {"status": "declined", "reason": "under the paper's method, three tracklets are too few for a linkage"}
    ids = record.tracklet_ids
    lock_orbits(connection)
    if (orbit_id := _holder_of_all(connection, ids)) is not None:
        return {"status": "linked", "orbit_id": orbit_id, "reason": f"orbit {orbit_id} already holds these tracklets"}
    if not Vetoes(connection).allow(frozenset(ids)):
        return {"status": "declined", "reason": "a reviewer rejected these tracklets as one object"}
    adopt(connection, record)
    if (orbit_id := _holder_of_all(connection, ids)) is not None:
        return {"status": "linked", "orbit_id": orbit_id, "reason": None}
    held = (f"{tracklet} is in orbit {orbit}" for tracklet, orbit in _holders(connection, ids).items())
    return {"status": "declined", "reason": "; ".join(["a better linkage has some of these tracklets", *held])}


def _holders(connection: Connection, tracklet_ids: list[int]) -> dict[int, int]:
    rows = connection.execute(select(members).where(members.c.tracklet_id.in_(tracklet_ids)).order_by("tracklet_id"))
    return {row.tracklet_id: row.orbit_id for row in rows}


def _holder_of_all(connection: Connection, tracklet_ids: list[int]) -> int | None:
    holders = set(map(_holders(connection, tracklet_ids).get, tracklet_ids))
    return holders.pop() if len(holders) == 1 else None


def _finish(connection: Connection, row_id: int, values: dict[str, Any]) -> None:
    row = update(proposed_linkages).where(proposed_linkages.c.id == row_id, _UNFINISHED)
    connection.execute(row.values(**values, finished_at=func.clock_timestamp()))
