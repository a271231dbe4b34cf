"""Reading numeric columns into arrays. Each column travels as one binary value, not as a Python object a row."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import psycopg
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Double, Select, Table, func, literal_column, select

from app.db.copying.binary import NUMBERS


def read_arrays(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[NDArray[Any]]:
    """The query's columns, in its order, as bool, int64 or float64. Only floats may be null, which becomes NaN."""
    columns = list(query.subquery().c)
    forms = [NUMBERS[type(column.type)] for column in columns]
    values = (func.coalesce(c, literal_column("'NaN'")) if isinstance(c.type, Double) else c for c in columns)
    joined = (
        func.string_agg(getattr(func, form.sender)(value), literal_column("''"))
        for form, value in zip(forms, values, strict=True)
    )
    statement = select(*joined).compile(connection, compile_kwargs={"render_postcompile": True})
    with cast(psycopg.Connection[Any], connection.connection.driver_connection).cursor(binary=True) as cursor:
        packed = cursor.execute(str(statement).encode(), statement.params, prepare=False).fetchall()[0]
    return [
        np.frombuffer(data or b"", form.dtype).astype(column.type.python_type)
        for column, form, data in zip(columns, forms, packed, strict=True)
    ]


def read_named(connection: Connection, query: Select[*tuple[Any, ...]]) -> dict[str, NDArray[Any]]:
    return dict(zip(query.selected_columns.keys(), read_arrays(connection, query), strict=True))


def read_columns(
    connection: Connection, table: Table, names: Sequence[str], *conditions: ColumnElement[bool]
) -> dict[str, NDArray[Any]]:
    """Numeric columns in primary key order, NaN for null."""
    return read_named(connection, select(*table.c[*names]).where(*conditions).order_by(*table.primary_key))


def read_ids(connection: Connection, query: Select[Any]) -> NDArray[np.int64]:
    return read_arrays(connection, query)[0]
