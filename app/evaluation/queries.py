"""Reading a database for evaluation: as it stood at one moment, and into arrays."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import Connection, Engine, Select

from app.astro.compiled import Floats

_ROWS_AT_ONCE = 50_000


@contextlib.contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A connection that cannot write, and does not see what workers change meanwhile."""
    options = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}
    with engine.connect().execution_options(**options) as connection:
        yield connection


def read_floats(connection: Connection, query: Select[*tuple[Any, ...]]) -> Floats:
    """The query's numbers by [column, row], with NaN for null."""
    result = connection.execute(query, execution_options={"yield_per": _ROWS_AT_ONCE})
    parts = [np.array(list(map(tuple, rows)), dtype=np.float64) for rows in result.partitions()]
    return np.concatenate([np.empty((0, len(query.selected_columns))), *parts]).T
