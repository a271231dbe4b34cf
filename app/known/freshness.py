"""Whether the loaded catalogue is recent enough to tell a new object from a known one."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, func, select

from app.astro.timescales import date_of
from app.db.tables.review import known_objects
from app.known.catalogue import current_catalogue

_CATALOGUE_DAYS = 30  # in which the MPC designates some thousands of objects
_EPOCH_DAYS = 400  # MPCORB's epoch moves on every 200 days


def catalogue_doubt(connection: Connection) -> str | None:
    loaded, now = current_catalogue(connection), datetime.now(UTC)
    if loaded is None:
        return "No catalogue of known objects is loaded, so these may be known: run `arclink known load MPCORB.DAT`"
    if now - loaded.loaded_at > timedelta(days=_CATALOGUE_DAYS):
        return (
            f"The catalogue {loaded.name} was loaded {(now - loaded.loaded_at).days} days ago, and lacks newer objects"
        )
    epoch = connection.scalar(select(func.max(known_objects.c.epoch_mjd_tdb)))
    if epoch and now.date() - date_of(epoch) > timedelta(days=_EPOCH_DAYS):
        return f"The catalogue {loaded.name} is old, and lacks newer objects: its latest epoch is {date_of(epoch)}"
    return None
