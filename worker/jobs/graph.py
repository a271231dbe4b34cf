"""The rows of the graph, edges and 3-cycles, between their tables and arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg.errors import UniqueViolation
from sqlalchemy import ColumnElement, Connection, select, text

from app.db.columns import read_columns
from app.db.copying.bulk import copy_columns, copy_to_twin
from app.db.tables.graph import cycles, edges
from worker.linking.integrals.cycles import Cycle
from worker.linking.integrals.edges import EDGE, Edges

_NO_STATE = np.full(6, np.nan)
_HAS_EDGES = text("SELECT coalesce(min(i) <= :last, false) FROM edges WHERE i >= :first")
_ADD_EDGES = text("INSERT INTO edges SELECT * FROM new_edges ON CONFLICT DO NOTHING")
_ADD_CYCLES = text("""
    INSERT INTO cycles SELECT * FROM new_cycles ON CONFLICT (i, j, k) DO UPDATE
    SET norm = excluded.norm, epoch_mjd_tdb = excluded.epoch_mjd_tdb, state = excluded.state
    WHERE excluded.norm < cycles.norm""")


def read_edges(connection: Connection, *conditions: ColumnElement[bool]) -> Edges:
    columns = read_columns(connection, edges, list(EDGE.fields or ()), *conditions)
    rows = np.empty(len(columns["i"]), EDGE)
    for name, values in columns.items():
        rows[name] = values
    return rows


def _copy_if_new(connection: Connection, columns: dict[str, NDArray[Any]]) -> bool:
    """A plain COPY takes a third of the time, but any edge that is there already makes it fail."""
    if connection.scalar(_HAS_EDGES, {"first": int(columns["i"][0]), "last": int(columns["i"][-1])}):
        return False
    try:
        with connection.begin_nested():
            copy_columns(connection, edges, columns)
    except UniqueViolation:  # given twice, or by another block at the same time
        return False
    return True


def write_edges(connection: Connection, rows: Edges, *, is_anchor: bool = False) -> None:
    """An edge that is there already stays as it is. Rows go in key order, so that two writers cannot deadlock."""
    if not len(rows):
        return
    rows = rows[np.lexsort((rows["chi"], rows["j"], rows["i"]))]
    key = rows["i"] << 32 | rows["j"]
    solution = (
        np.arange(len(rows)) - np.searchsorted(key, key) if np.isfinite(rows["rms"]).all() else np.zeros(len(rows), int)
    )
    columns = {name: rows[name] for name in EDGE.fields or ()} | {
        "solution": solution,
        "is_anchor": np.full(len(rows), is_anchor),
    }
    if not _copy_if_new(connection, columns):
        copy_to_twin(connection, edges, columns)
        connection.execute(_ADD_EDGES)


def read_fitted_cycles(connection: Connection) -> list[Cycle]:
    """Those with an orbit, in order of norm."""
    query = select(cycles).where(cycles.c.state.is_not(None)).order_by(cycles.c.norm, *cycles.primary_key)
    return [
        Cycle(row.i, row.j, row.k, row.norm, row.epoch_mjd_tdb, np.array(row.state))
        for row in connection.execute(query)
    ]


def write_cycles(connection: Connection, found: Iterable[Cycle]) -> None:
    """Of two ways to one cycle the better stays, whichever came first."""
    best = {cycle[:3]: cycle for cycle in sorted(found, key=lambda cycle: cycle.norm, reverse=True)}
    if rows := [best[key] for key in sorted(best)]:
        names = ("i", "j", "k", "norm", "epoch_mjd_tdb")
        columns = {
            name: np.array([getattr(row, name) for row in rows], cycles.c[name].type.python_type) for name in names
        }
        states = np.array([_NO_STATE if row.state is None else row.state for row in rows])
        copy_to_twin(connection, cycles, columns | {"state": states})
        connection.execute(_ADD_CYCLES)
