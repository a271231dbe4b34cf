"""Undoing a rejection. The veto goes at once; a worker then fits the tracklets again, under the orbit's old id."""

from sqlalchemy import Connection, delete, exists, select

from app.db.tables.orbits import orbits, vetoes
from app.db.tables.review import candidates
from app.jobs import queue
from app.jobs.tasks import Task
from app.vocabulary import OrbitStatus, ReviewState

IS_RESTORING = (orbits.c.status == OrbitStatus.REJECTED) & (candidates.c.state == ReviewState.PENDING)


def lift_rejection(connection: Connection, orbit_id: int) -> None:
    """Tracklets that were dropped from it before stay dropped."""
    connection.execute(delete(vetoes).where(vetoes.c.orbit_id == orbit_id, vetoes.c.dropped_id.is_(None)))
    queue.defer(connection, Task.RESTORE, priority=queue.INTERACTIVE, orbit_id=orbit_id)


def is_restoring(connection: Connection, orbit_id: int) -> bool:
    waiting = exists().select_from(candidates.join(orbits)).where(orbits.c.id == orbit_id, IS_RESTORING)
    return bool(connection.scalar(select(waiting)))
