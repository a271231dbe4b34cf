"""Exported linkages whose tracklets have left the ITF. The file gives no reason, but the usual one is acceptance."""

from sqlalchemy import Connection, any_, exists, func, select

from app.db.tables.observations import ingests, tracklets
from app.db.tables.review import batch_links, candidates
from app.review.candidates.clauses import HAS_LIVE_NAMESAKE, IS_KNOWN, SENT_STATES
from app.vocabulary import ReviewState

_HAS_LEFT = (
    tracklets.c.withdrawn_at.is_not(None)
    & ~HAS_LIVE_NAMESAKE  # a tracklet that changed is stored again
    & ~exists().where(ingests.c.id == tracklets.c.ingest_id, ingests.c.undone_at.is_not(None)).correlate(tracklets)
)
_N_LEFT = select(func.count()).where(tracklets.c.id == any_(batch_links.c.tracklet_ids), _HAS_LEFT)

# Of a row of `batch_links`. The MPC may leave out a tracklet that it cannot fit, so most of them will do.
LINK_IS_PROBABLY_ACCEPTED = batch_links.c.outcome.is_(None) & (
    2 * _N_LEFT.correlate(batch_links).scalar_subquery() > func.cardinality(batch_links.c.tracklet_ids)
)
IS_PROBABLY_ACCEPTED = (
    exists()
    .where(batch_links.c.orbit_id == candidates.c.orbit_id, LINK_IS_PROBABLY_ACCEPTED)
    .correlate(candidates)
    .label("is_probably_accepted")
)


# Sent as a new object and taken, and a catalogue has its designation.
IS_DISCOVERY = (
    IS_KNOWN
    & exists()
    .where(batch_links.c.orbit_id == candidates.c.orbit_id, batch_links.c.designation.is_(None))
    .where((batch_links.c.outcome == ReviewState.ACCEPTED) | LINK_IS_PROBABLY_ACCEPTED)
    .correlate(candidates)
).label("is_discovery")


def count_discoveries(connection: Connection) -> int:
    is_sent = candidates.c.state.in_(SENT_STATES)
    return connection.execute(select(func.count()).where(is_sent, IS_DISCOVERY)).scalar_one()


def probably_accepted(connection: Connection) -> list[int]:
    """The exported linkages that have no answer noted, and seem to have been taken."""
    return list(
        connection.scalars(select(batch_links.c.orbit_id).where(LINK_IS_PROBABLY_ACCEPTED).order_by("orbit_id"))
    )
