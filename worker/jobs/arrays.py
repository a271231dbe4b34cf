"""Between tables and arrays: the worker's copy of the tracklets, and the rows of the graph."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import ColumnElement, Connection, MetaData, select, text
from sqlalchemy.dialects.postgresql import insert

from app.db._columns import read_columns as read_columns
from app.db._columns import read_ids as read_ids
from app.db.bulk import copy_columns
from app.db.tables.graph import cycles, edges
from worker.jobs._shared_catalogue import shared_catalogue
from worker.linking.integrals.deep import Cycle
from worker.linking.integrals.edges import EDGE, Edges
from worker.linking.sky.catalogue import Catalogue

_NEW_EDGES = edges.to_metadata(MetaData(), name="new_edges")


def current_catalogue(connection: Connection, last_id: int, widen: bool) -> Catalogue:
    """The tracklets up to an id. Stored numbers never change, so only rows that this host lacks are read."""
    return shared_catalogue(connection, last_id, widen)


def read_edges(connection: Connection, *conditions: ColumnElement[bool]) -> Edges:
    columns = read_columns(connection, edges, list(EDGE.fields or ()), *conditions)
    rows = np.empty(len(columns["i"]), EDGE)
    for name, values in columns.items():
        rows[name] = values
    return rows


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
    connection.execute(text("CREATE TEMPORARY TABLE new_edges (LIKE edges)"))
    copy_columns(connection, _NEW_EDGES, columns)
    connection.execute(text("INSERT INTO edges SELECT * FROM new_edges ON CONFLICT DO NOTHING"))
    connection.execute(text("DROP TABLE new_edges"))


def read_fitted_cycles(connection: Connection) -> list[Cycle]:
    """Those with an orbit, in order of norm."""
    query = select(cycles).where(cycles.c.state.is_not(None)).order_by(cycles.c.norm, *cycles.primary_key)
    return [
        Cycle(row.i, row.j, row.k, row.norm, row.epoch_mjd_tdb, np.array(row.state))
        for row in connection.execute(query)
    ]


def write_cycles(connection: Connection, found: Iterable[Cycle]) -> None:
    """Of two ways to one cycle the better stays, whichever came first."""
    rows = [
        cycle._asdict() | {"state": None if cycle.state is None else cycle.state.tolist()}
        for cycle in sorted(found, key=lambda c: c[:3])
    ]
    if rows:
        new = insert(cycles)
        better = {name: new.excluded[name] for name in ("norm", "epoch_mjd_tdb", "state")}
        connection.execute(
            new.on_conflict_do_update(cycles.primary_key, set_=better, where=new.excluded.norm < cycles.c.norm), rows
        )
