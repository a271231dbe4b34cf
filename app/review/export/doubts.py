"""What a person should know before a batch goes to the MPC."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from app.db.clauses import among
from app.db.sources import IS_IN_A_SNAPSHOT
from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import tracklets
from app.db.tables.review import candidates
from app.known.freshness import catalogue_doubt
from app.review.candidates.clauses import IS_MEMBER
from app.review.wording import count_of


def export_doubts(connection: Connection, orbit_ids: Sequence[int]) -> list[str]:
    """What a person should know before these go to the MPC. None of it stops an export."""
    query = select(func.count()).join_from(candidates, tracklets, IS_MEMBER).where(~IS_DESIGNATED)
    unbacked = connection.execute(query.where(among(candidates.c.orbit_id, orbit_ids), ~IS_IN_A_SNAPSHOT)).scalar_one()
    snapshot_doubt = (
        f"No snapshot holds {count_of(unbacked, 'tracklet')} of these linkages, which the ITF may lack: "
        "run `arclink nightly` on the ITF"
    )
    return [doubt for doubt in (catalogue_doubt(connection), snapshot_doubt if unbacked else None) if doubt]
