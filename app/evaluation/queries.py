"""Reading a database's numbers into arrays."""

from typing import Any

import numpy as np
from sqlalchemy import Boolean, Connection, Double, Integer, Select, cast, select

from app.astro.compiled import Floats
from app.db.columns import read_arrays


def read_floats(connection: Connection, query: Select[*tuple[Any, ...]]) -> Floats:
    """The query's numbers by [column, row], with NaN for null."""
    numbers = (cast(c, Integer) if isinstance(c.type, Boolean) else c for c in query.subquery().c)
    return np.array(read_arrays(connection, select(*(cast(number, Double).label(None) for number in numbers))))
