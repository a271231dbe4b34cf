"""Whether the MPC will know a linkage's tracklets by the names that an export gives them."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, func, or_, select

from app.db.clauses import among
from app.db.sources import IS_ONLY_UPLOADED, SOURCE
from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import detections, tracklets
from app.db.tables.review import candidates
from app.review.candidates.clauses import HAS_LIVE_NAMESAKE, IS_MEMBER
from app.review.criteria.linkage import night_date

_TRKSUB = r"^[-A-Za-z0-9_ ?+@.()/\\]{1,8}$"  # what ADES allows in one, old data included

_TRK_MPC = select(func.min(detections.c.trk_mpc)).where(detections.c.tracklet_id == tracklets.c.id).correlate(tracklets)
MPC_NAME = func.coalesce(_TRK_MPC.scalar_subquery(), tracklets.c.trksub)  # a trkMPC supersedes the observer's name
IS_NO_TRKSUB: ColumnElement[bool] = ~MPC_NAME.regexp_match(_TRKSUB)


def objections_to_tracklets(connection: Connection, orbit_ids: Sequence[int]) -> dict[int, list[str]]:
    """By orbit, for those that have any."""
    faults = (
        IS_ONLY_UPLOADED.label("is_uploaded"),
        (HAS_LIVE_NAMESAKE & ~IS_DESIGNATED).label("has_namesake"),
        (IS_NO_TRKSUB & ~IS_DESIGNATED).label("is_odd"),
    )
    query = select(candidates.c.orbit_id, *tracklets.c["trksub", "station", "night"], SOURCE, *faults)
    query = query.join_from(candidates, tracklets, IS_MEMBER).where(
        among(candidates.c.orbit_id, orbit_ids), or_(*faults)
    )
    found = defaultdict(list)
    for row in connection.execute(query.order_by(tracklets.c.mjd_tdb, tracklets.c.id)):
        if row.is_uploaded:
            found[row.orbit_id].append(f"Tracklet {row.trksub} comes only from {row.source}, and no snapshot holds it")
        if row.has_namesake:
            found[row.orbit_id].append(
                f"{row.trksub} from {row.station} on {night_date(row.night)} names two tracklets, so the MPC may take "
                "the other"
            )
        if row.is_odd:
            found[row.orbit_id].append(f"The name {row.trksub} cannot be a trkSub of the ITF")
    return found
