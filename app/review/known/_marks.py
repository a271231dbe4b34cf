"""Recording that a candidate is, or is no longer, a known object. Either changes what its export would claim."""

from collections.abc import Sequence

from sqlalchemy import Connection, update

from app._vocabulary import ReviewState
from app.db.tables.review import candidates
from app.review import events
from app.review.sql import Record

_BLANK = dict.fromkeys(("known_designation", "known_name", "known_offset_arcsec", "known_tracklets", "catalogue_id"))


def mark_known(
    connection: Connection, candidate: Record, designation: str, name: str, offset_arcsec: float | None, count: int
) -> None:
    """`count` of its tracklets say so: by their offset from the object's orbit or, with none, by their own records."""
    values = {"known_name": name, "known_offset_arcsec": offset_arcsec, "known_tracklets": count}
    its_own = update(candidates).where(candidates.c.orbit_id == candidate.orbit_id)
    connection.execute(its_own.values(known_designation=designation, **values))
    if designation == candidate.known_designation:
        return
    if candidate.state in (ReviewState.EXPORTED, ReviewState.ACCEPTED):
        events.record(connection, [candidate.orbit_id], "designated", None, name)
    else:
        events.record(connection, [candidate.orbit_id], "flagged", None, f"the known object {name}")
    if candidate.state == ReviewState.APPROVED:
        events.send_back(connection, [candidate.orbit_id], "it is a known object")


def mark_unknown(connection: Connection, chosen: Sequence[Record], why: str) -> None:
    events.record(connection, [candidate.orbit_id for candidate in chosen], "unflagged", None, why, **_BLANK)
    approved = [candidate.orbit_id for candidate in chosen if candidate.state == ReviewState.APPROVED]
    events.send_back(connection, approved, "it is no longer a known object")
