"""Recording which tracklets carry a designation."""

import numpy as np
from sqlalchemy import Connection, delete, select

from app.astro.compiled import Ints
from app.db.clauses import among
from app.db.copying.bulk import copy_columns, copy_rows
from app.db.sources import UPLOAD_PREFIX
from app.db.tables.observations import designations, ingests, sources, tracklets
from app.ingest.cleaning import Groups
from app.ingest.copies import designations_of


def designate_new(connection: Connection, groups: Groups, ids: Ints, ingest_id: int) -> None:
    names = designations_of(groups)
    if (chosen := names != b"").any():
        columns = {"tracklet_id": ids[chosen], "designation": names[chosen]}
        copy_columns(connection, designations, {**columns, "ingest_id": np.full(chosen.sum(), ingest_id)})


def designate_stored(connection: Connection, names: dict[int, str], source: str, ingest_id: int) -> set[int]:
    """Returns the tracklets that got one. The first stays, unless it was an upload's and this is none.

    An upload can only designate the tracklets that its contributor brought.
    """
    if not names:
        return set()
    is_given, from_sources = among(designations.c.tracklet_id, names), select(ingests.c.id).join(sources)
    allowed = select(tracklets.c.id).where(among(tracklets.c.id, names))
    if source.startswith(UPLOAD_PREFIX):
        allowed = allowed.where(tracklets.c.ingest_id.in_(from_sources.where(sources.c.name == source)))
    else:
        uploads = from_sources.where(sources.c.name.startswith(UPLOAD_PREFIX))
        connection.execute(delete(designations).where(is_given, designations.c.ingest_id.in_(uploads)))
    ids = set(connection.scalars(allowed.except_(select(designations.c.tracklet_id).where(is_given))))
    rows = ((tracklet_id, names[tracklet_id], ingest_id) for tracklet_id in sorted(ids))
    copy_rows(connection, designations, ("tracklet_id", "designation", "ingest_id"), rows)
    return ids


def remove_designations(connection: Connection, ingest_id: int) -> set[int]:
    """Returns the tracklets that lost one."""
    removal = delete(designations).where(designations.c.ingest_id == ingest_id)
    return set(connection.scalars(removal.returning(designations.c.tracklet_id)))
