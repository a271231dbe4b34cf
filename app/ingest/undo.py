"""Undoing an ingest: its source holds again what it held before. Nothing is deleted."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, exists, func, insert, literal, select, update

from app.db import runs
from app.db.clauses import LARGEST_ID, among
from app.db.tables.observations import former_holdings, holdings, ingests, sources, tracklets
from app.errors import ArclinkError
from app.ingest.designating import remove_designations
from app.ingest.storing import reassess_holders
from app.jobs.locks import Lock, take


class UndoError(ArclinkError):
    """This ingest cannot be undone."""


class Undone(NamedTuple):
    source: str
    withdrawn: int  # tracklets
    restored: int


def _check(connection: Connection, ingest_id: int) -> tuple[int, str]:
    """Its source's id and name."""
    query = select(*ingests.c["source_id", "undone_at"], sources.c.name).join(sources).where(ingests.c.id == ingest_id)
    ingest = connection.execute(query).first() if 0 < ingest_id <= LARGEST_ID else None
    if ingest is None:
        raise UndoError(f"there is no ingest {ingest_id}")
    if ingest.undone_at:
        raise UndoError(f"ingest {ingest_id} was undone on {ingest.undone_at:%Y-%m-%d}")
    own, theirs = former_holdings.alias(), former_holdings.alias()
    is_its_own = exists().where(tracklets.c.id == theirs.c.tracklet_id, tracklets.c.ingest_id == ingest_id)
    was_touched = exists().where(own.c.ingest_id == ingest_id, own.c.tracklet_id == theirs.c.tracklet_id)
    builds_on_it = ingests.c.snapshot | exists().where(theirs.c.ingest_id == ingests.c.id, is_its_own | was_touched)
    later = select(func.max(ingests.c.id)).where(ingests.c.source_id == ingest.source_id, ingests.c.id > ingest_id)
    if newer := connection.scalar(later.where(ingests.c.undone_at.is_(None), builds_on_it)):
        raise UndoError(f"ingest {newer} of source {ingest.name!r} builds on ingest {ingest_id}: undo that one first")
    return ingest.source_id, ingest.name


def undo_ingest(connection: Connection, ingest_id: int) -> Undone:
    """The next linking run refits the orbits that lose a tracklet, and searches those that come back."""
    take(connection, Lock.INGEST)
    source_id, name = _check(connection, ingest_id)
    former = select(former_holdings).where(former_holdings.c.ingest_id == ingest_id).subquery()
    touched = select(tracklets.c.id).where(tracklets.c.ingest_id == ingest_id).union(select(former.c.tracklet_id))
    ids = list(connection.scalars(touched))
    connection.execute(delete(holdings).where(holdings.c.source_id == source_id, among(holdings.c.tracklet_id, ids)))
    held_before = select(former.c.tracklet_id, literal(source_id), former.c.fingerprint)
    connection.execute(
        insert(holdings).from_select(holdings.c.keys(), held_before.where(former.c.fingerprint.is_not(None)))
    )

    is_held, is_withdrawn = (
        exists().where(holdings.c.tracklet_id == tracklets.c.id),
        tracklets.c.withdrawn_at.is_not(None),
    )
    change = update(tracklets).where(among(tracklets.c.id, ids))
    withdrawn = connection.execute(change.where(~is_held, ~is_withdrawn).values(withdrawn_at=func.now())).rowcount
    restoring = change.where(is_held, is_withdrawn).values(withdrawn_at=None).returning(tracklets.c.id)
    restored = sorted(connection.scalars(restoring))
    runs.reopen(connection, restored)
    # Without its hash, the same snapshot is not taken for unchanged.
    connection.execute(update(ingests).where(ingests.c.id == ingest_id).values(undone_at=func.now(), content_hash=None))
    reassess_holders(connection, ids, remove_designations(connection, ingest_id))
    return Undone(name, withdrawn, len(restored))
