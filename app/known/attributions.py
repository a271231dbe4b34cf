"""Storing the known object that each tracklet most likely is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete

from app.db import orbits as orbit_store
from app.db import runs
from app.db.copying.bulk import copy_columns
from app.db.tables.known import attributions
from app.vocabulary import Grade


def replace_attributions(connection: Connection, after_id: int, columns: Mapping[str, NDArray[Any]]) -> None:
    """Of the tracklets after an id. `gather` must follow: it grades them, and lets go of those that have none now."""
    orbit_store.lock_orbits(connection)
    older = attributions.c.tracklet_id > after_id
    gone = delete(attributions).where(older).returning(*attributions.c["tracklet_id", "is_withheld"])
    were_withheld = np.array([row.tracklet_id for row in connection.execute(gone) if row.is_withheld], np.int64)
    ids = columns["tracklet_id"]
    standing = {"grade": np.full(len(ids), Grade.TENTATIVE), "is_withheld": np.isin(ids, were_withheld)}
    copy_columns(connection, attributions, {**columns, **standing})
    runs.reopen(connection, np.setdiff1d(were_withheld, ids))
    connection.exec_driver_sql("ANALYZE attributions")
