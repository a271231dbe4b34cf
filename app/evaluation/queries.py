"""Reading a database for evaluation: as it stood at one moment, and into arrays."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import Boolean, Connection, Double, Engine, Integer, Select, cast, select

from app.astro.compiled import Floats
from app.db.columns import read_arrays


@contextlib.contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A connection that cannot write, and does not see what workers change meanwhile."""
    options = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}
    with engine.connect().execution_options(**options) as connection:
        yield connection


def read_floats(connection: Connection, query: Select[*tuple[Any, ...]]) -> Floats:
    """The query's numbers by [column, row], with NaN for null."""
    numbers = (cast(c, Integer) if isinstance(c.type, Boolean) else c for c in query.subquery().c)
    return np.array(read_arrays(connection, select(*(cast(number, Double).label(None) for number in numbers))))
