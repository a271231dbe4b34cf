"""From the names that a client gives tracklets to their ids."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from app.astro.timescales import moment_of
from app.db.tables.observations import detections, tracklets
from app.errors import ArclinkError
from app.formats.identifications import TrackletName

MIN_TRACKLETS = 3
# A time may be rounded, or be the tracklet's mean. The nearest detection within this many days decides.
TIME_TOLERANCE = 0.1
_MOST_TRIPLES_EACH = 8  # on average; each costs a query


class NamingError(ArclinkError):
    """The names do not give a set of tracklets that could be fitted."""


def resolve(connection: Connection, names: Sequence[int | TrackletName], most: int) -> list[int]:
    """The ids of these tracklets, ascending. A tracklet may have a triple for each of its detections."""
    if not MIN_TRACKLETS <= len(names) <= most * _MOST_TRIPLES_EACH:
        raise NamingError(f"a linkage takes {MIN_TRACKLETS} to {most} tracklets, not {len(names)}")
    given = [name for name in names if isinstance(name, int)]
    ids = [*given, *_find_all(connection, [name for name in names if not isinstance(name, int)])]
    if not MIN_TRACKLETS <= len(ids) <= most:
        raise NamingError(f"a linkage takes {MIN_TRACKLETS} to {most} tracklets, not {len(ids)}")
    withdrawals = select(*tracklets.c["id", "withdrawn_at"]).where(tracklets.c.id.in_(ids))
    withdrawn_at = {row.id: row.withdrawn_at for row in connection.execute(withdrawals)}
    for tracklet_id, count in Counter(ids).items():
        if tracklet_id not in withdrawn_at:
            raise NamingError(f"there is no tracklet {tracklet_id}")
        if withdrawn_at[tracklet_id]:
            raise NamingError(f"tracklet {tracklet_id} was withdrawn on {withdrawn_at[tracklet_id]:%Y-%m-%d}")
        if count > 1:
            raise NamingError(f"tracklet {tracklet_id} is named {count} times")
    return sorted(ids)


def _find_all(connection: Connection, names: Sequence[TrackletName]) -> set[int]:
    """Dates are UTC's, as at the MPC; failing that, they are all the stations' nights, as the pages show them."""
    try:
        return {_find(connection, name, func.floor(detections.c.mjd_utc)) for name in names}
    except NamingError as error:
        try:
            return {_find(connection, name, tracklets.c.night) for name in names}
        except NamingError:
            raise error from None


def _find(connection: Connection, name: TrackletName, date: ColumnElement[Any]) -> int:
    time = detections.c.mjd_utc
    offset = func.abs(time - name.mjd_utc)
    by_trksub = select(tracklets.c.id).where(tracklets.c.trksub == name.trksub).correlate(None)
    by_trk_mpc = select(detections.c.tracklet_id).where(detections.c.trk_mpc == name.trksub).correlate(None)
    matches = connection.execute(
        select(*tracklets.c["id", "withdrawn_at"], func.min(offset).label("offset"))
        .join_from(tracklets, detections, detections.c.tracklet_id == tracklets.c.id)
        .where(tracklets.c.id.in_(by_trksub.union(by_trk_mpc)), tracklets.c.station == name.station)
        .where(date == name.mjd_utc if name.date_only else offset <= TIME_TOLERANCE)
        .group_by(tracklets.c.id)
        .order_by("offset", tracklets.c.id)
    ).all()
    # A tracklet that changed is stored again; its earlier forms stay, withdrawn.
    matches = [match for match in matches if not match.withdrawn_at] or matches[:1]
    moment = moment_of(name.mjd_utc)
    when = f"on {moment.date()}" if name.date_only else f"near {moment:%Y-%m-%dT%H:%M:%SZ}"
    if not matches:
        raise NamingError(f"no tracklet {name.trksub!r} from {name.station} has a detection {when}")
    equals = [match.id for match in matches if name.date_only or match.offset == matches[0].offset]
    if len(equals) > 1:
        raise NamingError(
            f"{name.trksub!r} from {name.station} {when} could be any of the tracklets {equals}; "
            "give the time of one detection, or an id"
        )
    return int(equals[0])
