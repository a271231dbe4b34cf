"""Stored tracklets as the observations that they were made from."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, select

from app.db.clauses import among
from app.db.tables.observations import designations, detections, tracklets
from app.formats.observations import FIELDS, OBSERVATION, Observations, blank_observations


def load_observations(connection: Connection, tracklet_ids: Iterable[int]) -> dict[int, Observations]:
    """Each tracklet's observations in time order, by ascending id. Unknown ids are left out."""
    columns = [tracklets.c.trksub, tracklets.c.station, tracklets.c.is_ades, designations.c.designation]
    columns += [column for column in detections.c if column.name in FIELDS]
    found = connection.execute(
        select(tracklets.c.id, *columns)
        .join(detections, detections.c.tracklet_id == tracklets.c.id)
        .outerjoin(designations, designations.c.tracklet_id == tracklets.c.id)
        .where(among(tracklets.c.id, tracklet_ids))
        .order_by(tracklets.c.id, detections.c.position)
    ).all()
    if not found:
        return {}
    owners, *values = zip(*found, strict=True)
    rows = blank_observations(len(found))
    for column, value in zip(columns, values, strict=True):
        is_text = OBSERVATION[column.name].kind == "S"
        rows[column.name] = [(text or "").encode("ascii", "replace") for text in value] if is_text else value
    ids, starts = np.unique(owners, return_index=True)
    return dict(zip(ids.tolist(), np.split(rows, starts[1:]), strict=True))
