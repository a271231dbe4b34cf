"""Released functions of `app.db` that take records or one orbit, or give whole numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    Connection,
    Select,
)

from app.db.columns import read_arrays
from app.db.fits import Fits
from app.db.orbits import create, reject_all, replace
from app.db.records import OrbitRecord


def create_all(connection: Connection, records: Sequence[OrbitRecord], run_id: int | None) -> list[int]:
    return create(connection, Fits.of(records), run_id)


def replace_all(connection: Connection, records: Mapping[int, OrbitRecord], run_id: int | None) -> None:
    """Give orbits new fits and members, all at once so that they can trade tracklets."""
    replace(connection, list(records), Fits.of(list(records.values())), run_id)


def read_integers(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[NDArray[np.int64]]:
    """The columns of a query whose values are all whole numbers and not null."""
    return read_arrays(connection, query)


def reject(connection: Connection, orbit_id: int) -> None:
    reject_all(connection, [orbit_id])
