"""Where a tracklet is from, as clauses for any query of `tracklets`."""

from sqlalchemy import ColumnElement, exists, func, literal_column, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db.tables.observations import holdings, ingests, sources, tracklets

UPLOAD_PREFIX = "upload:"  # and the contributor's name

_IS_UPLOAD = sources.c.name.startswith(UPLOAD_PREFIX)
_HAS_SNAPSHOT = exists().where(ingests.c.source_id == sources.c.id, ingests.c.snapshot, ingests.c.undone_at.is_(None))


def _is_held_by(which_sources: ColumnElement[bool]) -> ColumnElement[bool]:
    ids = select(sources.c.id).where(which_sources).correlate(None)
    return exists().where(holdings.c.tracklet_id == tracklets.c.id, holdings.c.source_id.in_(ids)).correlate(tracklets)


# Only a contributor vouches for it.
IS_ONLY_UPLOADED = _is_held_by(_IS_UPLOAD) & ~_is_held_by(~_IS_UPLOAD)
IS_IN_A_SNAPSHOT = _is_held_by(_HAS_SNAPSHOT)
# Uncorrelated, so that a database without uploads pays nothing for the question.
HAS_UPLOADS = select(sources.c.id).where(_IS_UPLOAD).correlate(None).exists()

_HOLDERS = (
    select(func.string_agg(sources.c.name, aggregate_order_by(literal_column("', '"), sources.c.name)))
    .join_from(holdings, sources, sources.c.id == holdings.c.source_id)
    .where(holdings.c.tracklet_id == tracklets.c.id)
)
_FIRST_SOURCE = select(sources.c.name).join(ingests).where(ingests.c.id == tracklets.c.ingest_id)
# The sources that hold it; once it is withdrawn, the one that brought it.
SOURCE = func.coalesce(*(query.correlate(tracklets).scalar_subquery() for query in (_HOLDERS, _FIRST_SOURCE))).label(
    "source"
)
