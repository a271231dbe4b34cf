"""Stored tracklets by name, whether they are linked or not."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from app.db.clauses import Record
from app.db.sources import SOURCE
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits
from app.known.listing import KNOWN_AS

_MOST_SHOWN = 50


def tracklets_named(connection: Connection, trksub: str) -> Sequence[Record]:
    """In time order, each with the orbit that holds it and the known object that it is."""
    columns = tracklets.c["id", "trksub", "station", "night", "n_detections", "v_mag", "withdrawn_at"]
    query = select(*columns, SOURCE, KNOWN_AS, members.c.orbit_id, orbits.c.is_linkage)
    query = query.select_from(tracklets.outerjoin(members).outerjoin(orbits)).where(
        tracklets.c.trksub == trksub.strip()
    )
    return connection.execute(query.order_by(tracklets.c.mjd_tdb, tracklets.c.id).limit(_MOST_SHOWN)).all()
