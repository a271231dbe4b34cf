"""Linkages that hold observations with a number or designation are that object, whatever any catalogue says."""

from collections.abc import Sequence

from sqlalchemy import Connection, any_, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db.observations import among
from app.db.tables.observations import _designations
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import candidates
from app.formats.mpc_codes import _unpacked
from app.review.known._marks import mark_known, mark_unknown
from app.review.sql import IS_DESIGNATED_ITSELF

_DESIGNATION = _designations.c.designation
# Of a row of `candidates`, numbers first: they are packed in five characters, and provisional designations in seven.
CARRIED_DESIGNATIONS = (
    select(func.array_agg(aggregate_order_by(_DESIGNATION, func.length(_DESIGNATION), _DESIGNATION)))
    .where(_designations.c.tracklet_id == any_(candidates.c.tracklet_ids))
    .correlate(candidates)
    .scalar_subquery()
)


def name_of(designation: str) -> str:
    """As the MPC prints it."""
    name = _unpacked(designation)
    return f"({name})" if name.isdecimal() else name


def flag_designated(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """The candidates must have their orbits' present members."""
    is_concerned = IS_DESIGNATED_ITSELF
    if connection.scalar(select(_designations.select().exists())):
        is_concerned |= CARRIED_DESIGNATIONS.is_not(None)
    query = select(candidates, CARRIED_DESIGNATIONS.label("carried")).join(orbits)
    rows = connection.execute(query.where(among(orbits.c.id, orbit_ids), IS_LINKAGE, is_concerned)).all()
    for row in rows:
        if row.carried:
            own = row.carried[0]
            mark_known(connection, row, own, name_of(own), None, row.carried.count(own))
    mark_unknown(connection, [row for row in rows if not row.carried], "no observation carries a designation now")
