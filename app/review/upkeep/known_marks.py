"""Recording that a candidate is, or is no longer, a known object. Either changes what its export would claim."""

from collections.abc import Sequence

from sqlalchemy import Connection, select, update

from app.db.clauses import Record, among
from app.db.tables.observations import designations
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import candidates
from app.formats.mpc_codes import name_of
from app.review.candidates import events
from app.review.candidates.clauses import CARRIED_DESIGNATIONS, IS_DESIGNATED_ITSELF, SENT_STATES
from app.vocabulary import ReviewState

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
    if candidate.state in SENT_STATES:
        events.record(connection, [candidate.orbit_id], "designated", None, name)
    else:
        events.record(connection, [candidate.orbit_id], "flagged", None, f"the known object {name}")
    if candidate.state == ReviewState.APPROVED:
        events.send_back(connection, [candidate.orbit_id], "it is a known object")


def mark_unknown(connection: Connection, chosen: Sequence[Record], why: str) -> None:
    events.record(connection, [candidate.orbit_id for candidate in chosen], "unflagged", None, why, **_BLANK)
    approved = [candidate.orbit_id for candidate in chosen if candidate.state == ReviewState.APPROVED]
    events.send_back(connection, approved, "it is no longer a known object")


def flag_designated(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """The candidates must have their orbits' present members."""
    is_concerned = IS_DESIGNATED_ITSELF
    if connection.scalar(select(designations.select().exists())):
        is_concerned |= CARRIED_DESIGNATIONS.is_not(None)
    query = select(candidates, CARRIED_DESIGNATIONS.label("carried")).join(orbits)
    rows = connection.execute(query.where(among(orbits.c.id, orbit_ids), IS_LINKAGE, is_concerned)).all()
    for row in rows:
        if row.carried:
            own = row.carried[0]
            mark_known(connection, row, own, name_of(own), None, row.carried.count(own))
    mark_unknown(connection, [row for row in rows if not row.carried], "no observation carries a designation now")
