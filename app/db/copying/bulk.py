"""Moving columns of NumPy arrays into PostgreSQL with COPY."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg import sql
from sqlalchemy import Column, Connection, MetaData, Table

from app.db.copying import binary

_ROWS_AT_ONCE = 20_000


def _cursor(connection: Connection) -> psycopg.Cursor[Any]:
    if not connection.in_transaction():
        connection.begin()  # or SQLAlchemy would not know that there is something to commit
    return cast(psycopg.Connection[Any], connection.connection.driver_connection).cursor()


def _copy_statement(table: Table, names: Iterable[str]) -> sql.Composed:
    return sql.SQL("COPY {} ({}) FROM STDIN (FORMAT BINARY)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, names))
    )


def copy_rows(connection: Connection, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with _cursor(connection) as cursor, cursor.copy(_copy_statement(table, names)) as copy:
        copy.set_types([table.c[name].type.compile(connection.dialect).lower() for name in names])
        for row in rows:
            copy.write_row(row)


def _is_null(column: NDArray[Any], nullable: bool | None) -> NDArray[np.bool_]:
    if nullable and column.dtype.kind in "fSU":
        return np.asarray(np.isnan(column) if column.dtype.kind == "f" else column == column.dtype.type())
    return np.zeros(len(column), dtype=bool)


def _values(column: NDArray[Any], null: NDArray[np.bool_]) -> list[Any]:
    values: list[Any] = list(map(bytes.decode, column.tolist())) if column.dtype.kind == "S" else column.tolist()
    for index in np.flatnonzero(null).tolist():
        values[index] = None
    return values


def copy_columns(connection: Connection, table: Table, columns: Mapping[str, NDArray[Any]]) -> None:
    """Insert rows given as columns. In a nullable column, NaN and empty text become null.

    An array column takes a two-dimensional array, and a time column `datetime64` in UTC.
    """
    nulls = {name: _is_null(column, table.c[name].nullable) for name, column in columns.items()}
    names = [name for name, null in nulls.items() if not null.all()]
    if not names:
        return
    parts = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(columns[names[0]]), _ROWS_AT_ONCE))
    if all(binary.can_encode(table.c[name], columns[name]) for name in names):
        with _cursor(connection) as cursor, cursor.copy(_copy_statement(table, names)) as copy:
            copy.write(binary.HEADER)
            for part in parts:
                copy.write(binary.encode(table, {name: columns[name][part] for name in names}).data)
            copy.write(binary.TRAILER)
    else:
        blocks = ([_values(columns[name][part], nulls[name][part]) for name in names] for part in parts)
        copy_rows(connection, table, names, (row for block in blocks for row in zip(*block, strict=True)))


@functools.cache
def _staging_table(table: Table) -> Table:
    return Table(f"new_{table.name}", MetaData(), *(Column(c.name, c.type, nullable=c.nullable) for c in table.c))


def copy_to_twin(connection: Connection, table: Table, columns: Mapping[str, NDArray[Any]]) -> Table:
    """Put rows in a temporary twin of the table, for what COPY cannot do: updates, and inserts that may conflict.

    The twin lasts as long as the session, as making one costs more than a block's rows do.
    """
    twin = _staging_table(table)
    create = (
        f"CREATE TEMPORARY TABLE IF NOT EXISTS {twin.name} ON COMMIT DELETE ROWS AS TABLE {table.name} WITH NO DATA"
    )
    with _cursor(connection) as cursor:
        cursor.execute(f"{create}; DELETE FROM {twin.name}".encode(), prepare=False)
    copy_columns(connection, twin, columns)
    return twin
