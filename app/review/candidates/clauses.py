"""Clauses that several review queries share."""

from sqlalchemy import any_, exists, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import designations, tracklets
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import batch_links, candidates, catalogues
from app.vocabulary import OrbitStatus, ReviewState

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


_DESIGNATION = designations.c.designation
# Of a row of `candidates`, numbers first: they are packed in five characters, and provisional designations in seven.
CARRIED_DESIGNATIONS = (
    select(func.array_agg(aggregate_order_by(_DESIGNATION, func.length(_DESIGNATION), _DESIGNATION)))
    .where(designations.c.tracklet_id == any_(candidates.c.tracklet_ids))
    .correlate(candidates)
    .scalar_subquery()
)


# Below this, false-link probabilities differ by less than the model knows; more nights then rank first.
NEGLIGIBLE = 1e-6
