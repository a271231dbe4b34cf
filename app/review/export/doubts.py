"""What a person should know before a batch goes to the MPC."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, func, select

from app.db.clauses import among
from app.db.sources import IS_IN_A_SNAPSHOT
from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import tracklets
from app.db.tables.review import candidates, known_objects
from app.known.catalogue import current_catalogue
from app.review.candidates.clauses import IS_MEMBER
from app.review.criteria.linkage import night_date
from app.review.wording import count_of

_CATALOGUE_DAYS = 30  # in which the MPC designates some thousands of objects
_EPOCH_DAYS = 400  # MPCORB's epoch moves on every 200 days


def _catalogue_doubt(connection: Connection) -> str | None:
    loaded, now = current_catalogue(connection), datetime.now(UTC)
    if loaded is None:
        return "No catalogue of known objects is loaded, so these may be known: run `arclink known load MPCORB.DAT`"
    if now - loaded.loaded_at > timedelta(days=_CATALOGUE_DAYS):
        return (
            f"The catalogue {loaded.name} was loaded {(now - loaded.loaded_at).days} days ago, and lacks newer objects"
        )
    epoch = connection.scalar(select(func.max(known_objects.c.epoch_mjd_tdb)))
    if epoch and now.date() - night_date(epoch) > timedelta(days=_EPOCH_DAYS):
        return f"The catalogue {loaded.name} is old, and lacks newer objects: its latest epoch is {night_date(epoch)}"
    return None


def export_doubts(connection: Connection, orbit_ids: Sequence[int]) -> list[str]:
    """What a person should know before these go to the MPC. None of it stops an export."""
    query = select(func.count()).join_from(candidates, tracklets, IS_MEMBER).where(~IS_DESIGNATED)
    unbacked = connection.execute(query.where(among(candidates.c.orbit_id, orbit_ids), ~IS_IN_A_SNAPSHOT)).scalar_one()
    snapshot_doubt = (
        f"No snapshot holds {count_of(unbacked, 'tracklet')} of these linkages, which the ITF may lack: "
        "run `arclink nightly` on the ITF"
    )
    return [doubt for doubt in (_catalogue_doubt(connection), snapshot_doubt if unbacked else None) if doubt]
