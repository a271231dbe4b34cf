"""Recording which tracklets carry a designation."""

import numpy as np
from sqlalchemy import Connection, delete, select

from app.astro.compiled import Ints
from app.db._sources import UPLOAD_PREFIX
from app.db.bulk import copy_columns, copy_rows
from app.db.observations import among
from app.db.tables.observations import _designations, ingests, sources, tracklets
from app.ingest._copies import designations_of
from app.ingest.cleaning import Groups


def designate_new(connection: Connection, groups: Groups, ids: Ints, ingest_id: int) -> None:
    designations = designations_of(groups)
    if (chosen := designations != b"").any():
        columns = {"tracklet_id": ids[chosen], "designation": designations[chosen]}
        copy_columns(connection, _designations, {**columns, "ingest_id": np.full(chosen.sum(), ingest_id)})


def designate_stored(connection: Connection, designations: dict[int, str], source: str, ingest_id: int) -> set[int]:
    """Returns the tracklets that got one. The first stays, unless it was an upload's and this is none.

    An upload can only designate the tracklets that its contributor brought.
    """
    if not designations:
        return set()
    is_given, from_sources = among(_designations.c.tracklet_id, designations), select(ingests.c.id).join(sources)
    allowed = select(tracklets.c.id).where(among(tracklets.c.id, designations))
    if source.startswith(UPLOAD_PREFIX):
        allowed = allowed.where(tracklets.c.ingest_id.in_(from_sources.where(sources.c.name == source)))
    else:
        uploads = from_sources.where(sources.c.name.startswith(UPLOAD_PREFIX))
        connection.execute(delete(_designations).where(is_given, _designations.c.ingest_id.in_(uploads)))
    ids = set(connection.scalars(allowed.except_(select(_designations.c.tracklet_id).where(is_given))))
    rows = ((tracklet_id, designations[tracklet_id], ingest_id) for tracklet_id in sorted(ids))
    copy_rows(connection, _designations, ("tracklet_id", "designation", "ingest_id"), rows)
    return ids


def remove_designations(connection: Connection, ingest_id: int) -> set[int]:
    """Returns the tracklets that lost one."""
    removal = delete(_designations).where(_designations.c.ingest_id == ingest_id)
    return set(connection.scalars(removal.returning(_designations.c.tracklet_id)))
