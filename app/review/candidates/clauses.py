"""Clauses that several review queries share."""

from sqlalchemy import any_, exists, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db.tables.known import IS_DESIGNATED
from app.db.tables.observations import designations, tracklets
from app.db.tables.orbits import IS_LINKAGE, orbits, rivals
from app.db.tables.review import batch_links, candidates, catalogues
from app.vocabulary import OrbitStatus, ReviewState

OPEN_STATES = (ReviewState.PENDING, ReviewState.APPROVED, ReviewState.REFUSED)  # neither rejected nor with the MPC
SENT_STATES = (ReviewState.EXPORTED, ReviewState.ACCEPTED)

IS_LIVE = IS_LINKAGE | (orbits.c.status == OrbitStatus.ATTRIBUTED)
IS_KNOWN = candidates.c.known_designation.is_not(None)
# A known object because its own observations say so, and not by a catalogue's orbit.
IS_DESIGNATED_ITSELF = IS_KNOWN & candidates.c.known_offset_arcsec.is_(None)
IS_MEMBER = tracklets.c.id == any_(candidates.c.tracklet_ids)
HAS_UNDESIGNATED_MEMBER = exists(select(tracklets.c.id).where(IS_MEMBER, ~IS_DESIGNATED).correlate(candidates))

HAS_WITHDRAWN_MEMBER = exists(
    select(tracklets.c.id).where(IS_MEMBER, tracklets.c.withdrawn_at.is_not(None)).correlate(candidates)
)

# A catalogue of known objects is loaded, and the candidate's present members have not been compared with it.
IS_UNCOMPARED = func.coalesce(candidates.c.catalogue_id, 0) < (
    select(func.coalesce(func.max(catalogues.c.id), 0)).scalar_subquery()
)

# Of a row of `rivals`. A set that lies wholly within the candidate does not contradict it.
IS_RIVAL = (rivals.c.orbit_id == candidates.c.orbit_id) & ~rivals.c.tracklet_ids.bool_op("<@")(
    candidates.c.tracklet_ids
)

# Of a row of `batch_links`.
LINK_STANDS = batch_links.c.outcome.is_distinct_from(ReviewState.REFUSED)  # the MPC has it, and has not refused it
LINK_SHARES_TRACKLET = batch_links.c.tracklet_ids.bool_op("&&")(candidates.c.tracklet_ids)
SHARES_SENT_TRACKLET = LINK_SHARES_TRACKLET & LINK_STANDS

_namesake = tracklets.alias("namesake")
# Of a row of `tracklets`: another, which is not withdrawn, has all that the MPC knows it by.
HAS_LIVE_NAMESAKE = (
    exists()
    .where(*(_namesake.c[name] == tracklets.c[name] for name in ("trksub", "station", "night")))
    .where(_namesake.c.id != tracklets.c.id, _namesake.c.withdrawn_at.is_(None))
    .correlate(tracklets)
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
