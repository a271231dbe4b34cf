"""Passes: attributing tracklets to the loaded catalogue, in jobs that each take a block of its orbits.

A new catalogue is compared with every tracklet, and new tracklets with the whole catalogue. A linking run waits for
that before it begins, so that known objects never enter its search.
"""

from sqlalchemy import Connection, delete, func, insert, select

from app.db.tables.known import known_blocks, known_passes
from app.db.tables.review import catalogues
from app.jobs import queue
from app.jobs.locks import Lock, take
from app.jobs.tasks import Task

_BLOCK_ORBITS = 20_000  # some ten seconds against the whole ITF
_HAS_JOB = queue.has_job_of(Task.COMPARE_KNOWN, Task.FINISH_KNOWN)

IS_UNFINISHED = known_passes.c.finished_at.is_(None)
# The catalogue that the stored attributions are from; null if there are none.
ATTRIBUTED_CATALOGUE = select(func.max(known_passes.c.catalogue_id)).where(~IS_UNFINISHED).scalar_subquery()


def has_pass_job(connection: Connection) -> bool:
    return bool(connection.scalar(_HAS_JOB))


def _queue_what_is_left(connection: Connection, pass_id: int) -> None:
    left = select(known_blocks.c.first).where(known_blocks.c.pass_id == pass_id, known_blocks.c.matches.is_(None))
    if firsts := connection.scalars(left.order_by(known_blocks.c.first)).all():
        queue.defer_many(connection, Task.COMPARE_KNOWN, ({"pass_id": pass_id, "first": first} for first in firsts))
    else:
        queue.defer(connection, Task.FINISH_KNOWN, pass_id=pass_id)


def request_pass(connection: Connection, last_id: int) -> bool:
    """Start or resume a pass, unless the tracklets up to this id are attributed already. Says if one is under way."""
    newest = select(catalogues).order_by(catalogues.c.id.desc()).limit(1)
    if connection.execute(newest).first() is None:
        return False
    take(connection, Lock.PASSES)
    catalogue = connection.execute(newest).one()
    is_its_own = known_passes.c.catalogue_id == catalogue.id
    connection.execute(delete(known_passes).where(IS_UNFINISHED, ~is_its_own))
    if pass_id := connection.scalar(select(known_passes.c.id).where(IS_UNFINISHED)):
        if not has_pass_job(connection):  # a job has failed
            _queue_what_is_left(connection, pass_id)
        return True
    after_id = connection.scalar(select(func.max(known_passes.c.last_id)).where(is_its_own)) or 0
    if after_id >= last_id:
        return False
    new = insert(known_passes).values(catalogue_id=catalogue.id, after_id=after_id, last_id=last_id)
    pass_id = connection.execute(new.returning(known_passes.c.id)).scalar_one()
    firsts = range(0, catalogue.n_orbits, _BLOCK_ORBITS)
    rows = [{"pass_id": pass_id, "first": first, "last": first + _BLOCK_ORBITS - 1} for first in firsts]
    connection.execute(insert(known_blocks), rows)
    _queue_what_is_left(connection, pass_id)
    return True


def pass_progress(connection: Connection) -> tuple[int, int] | None:
    """The blocks that are done, and all blocks, of the unfinished pass if there is one."""
    done, total = connection.execute(select(func.count(known_blocks.c.matches), func.count())).one()
    return (done, total) if total else None
