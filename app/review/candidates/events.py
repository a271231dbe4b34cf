"""Each candidate's history: who did what, and when."""

from collections.abc import Sequence

from sqlalchemy import Connection, Text, insert, literal, select, update

from app.db.clauses import Record, among
from app.db.tables.review import candidate_events, candidates
from app.vocabulary import ReviewState


def record(
    connection: Connection, orbit_ids: Sequence[int], action: str, actor: str | None, comment: str, **changes: object
) -> None:
    """Log an event for each candidate and change its columns. Pages loaded before now go stale."""
    if not orbit_ids:
        return
    chosen = among(candidates.c.orbit_id, orbit_ids)
    connection.execute(update(candidates).where(chosen).values(revision=candidates.c.revision + 1, **changes))
    log(connection, orbit_ids, action, actor, comment)


def log(connection: Connection, orbit_ids: Sequence[int], action: str, actor: str | None, comment: str) -> None:
    entries = select(
        *candidates.c["orbit_id", "orbit_version"], *(literal(text, Text) for text in (action, actor, comment))
    ).where(among(candidates.c.orbit_id, orbit_ids))
    connection.execute(
        insert(candidate_events).from_select(["orbit_id", "orbit_version", "action", "actor", "comment"], entries)
    )


def send_back(connection: Connection, orbit_ids: Sequence[int], why: str) -> None:
    record(connection, orbit_ids, "returned", None, why, state=ReviewState.PENDING)


def history(connection: Connection, orbit_id: int) -> Sequence[Record]:
    """Newest first."""
    events = select(candidate_events).where(candidate_events.c.orbit_id == orbit_id)
    return connection.execute(events.order_by(candidate_events.c.id.desc())).all()
