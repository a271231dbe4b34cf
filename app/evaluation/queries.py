"""Reading a database for evaluation: as it stood at one moment, and into arrays."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import Connection, Double, Engine, Select, cast

from app.astro.compiled import Floats
from app.db._columns import read_arrays


@contextlib.contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A connection that cannot write, and does not see what workers change meanwhile."""
    options = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}
    with engine.connect().execution_options(**options) as connection:
        yield connection


def read_floats(connection: Connection, query: Select[*tuple[Any, ...]]) -> Floats:
    """The query's numbers by [column, row], with NaN for null."""
    as_floats = (cast(column, Double).label(None) for column in query.selected_columns)
    return np.array(read_arrays(connection, query.with_only_columns(*as_floats, maintain_column_froms=True)))
