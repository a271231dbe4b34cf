"""Clauses that several review queries share."""

from typing import Any

from sqlalchemy import Row, any_, exists, func, select

from app._vocabulary import OrbitStatus, ReviewState
from app.db.tables._known import IS_DESIGNATED
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import batch_links, candidates, catalogues

Record = Row[*tuple[Any, ...]]

LARGEST_ID = 2**31 - 1


IS_LIVE = IS_LINKAGE | (orbits.c.status == OrbitStatus.ATTRIBUTED)
# A known object because its own observations say so, and not by a catalogue's orbit.
IS_DESIGNATED_ITSELF = candidates.c.known_designation.is_not(None) & candidates.c.known_offset_arcsec.is_(None)
IS_MEMBER = tracklets.c.id == any_(candidates.c.tracklet_ids)
HAS_UNDESIGNATED_MEMBER = exists(select(tracklets.c.id).where(IS_MEMBER, ~IS_DESIGNATED).correlate(candidates))

HAS_WITHDRAWN_MEMBER = exists(
    select(tracklets.c.id).where(IS_MEMBER, tracklets.c.withdrawn_at.is_not(None)).correlate(candidates)
)

# A catalogue of known objects is loaded, and the candidate's present members have not been compared with it.
IS_UNCOMPARED = func.coalesce(candidates.c.catalogue_id, 0) < (
    select(func.coalesce(func.max(catalogues.c.id), 0)).scalar_subquery()
)

# Links that the MPC has, and has not refused, with a tracklet of the candidate.
SHARES_SENT_TRACKLET = batch_links.c.tracklet_ids.bool_op("&&")(candidates.c.tracklet_ids) & (
    batch_links.c.outcome.is_distinct_from(ReviewState.REFUSED)
)
