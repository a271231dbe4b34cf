"""Between tables and arrays: the worker's copy of the tracklets, and the rows of the graph."""

from collections.abc import Iterable, Sequence
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
import psycopg
from numpy.typing import NDArray
from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Engine,
    MetaData,
    Select,
    Table,
    func,
    literal_column,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import insert

from app.astro.compiled import Ints
from app.db.bulk import copy_columns
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import detections, tracklets
from worker.linking.integrals.deep import Cycle
from worker.linking.integrals.edges import EDGE, Edges
from worker.linking.sky.catalogue import Catalogue, to_rows

_OBSERVER = ("observer_x", "observer_y", "observer_z")
_TRACKLET_COLUMNS = (
    *("night", "n_detections", "mjd_tdb", "ra", "dec", "rate_east", "rate_north", "sigma_position", "sigma_rate"),
    *("chi2", "v_mag", *_OBSERVER, "observer_vx", "observer_vy", "observer_vz"),
)
_DETECTION_COLUMNS = ("mjd_tdb", "ra", "dec", "sigma_east", "sigma_north", "correlation", *_OBSERVER)
_ROWS_AT_ONCE = 50_000

_NEW_EDGES = edges.to_metadata(MetaData(), name="new_edges")
_catalogues: WeakKeyDictionary[Engine, tuple[bool, Catalogue]] = WeakKeyDictionary()


def read_columns(
    connection: Connection, table: Table, names: Sequence[str], *conditions: ColumnElement[bool]
) -> dict[str, NDArray[Any]]:
    """Numeric columns in primary key order, NaN for null.

    Each comes as one binary value, not as a Python object a row.
    """
    rows = select(*table.c[*names]).where(*conditions).order_by(*table.primary_key).subquery()
    numbers = (func.coalesce(column.cast(Double), literal_column("'NaN'")) for column in rows.c)
    packed = select(*(func.string_agg(func.float8send(number), literal_column("''")) for number in numbers)).compile(
        connection
    )
    with cast(psycopg.Connection[Any], connection.connection.driver_connection).cursor(binary=True) as cursor:
        values = cursor.execute(str(packed).encode(), packed.params).fetchall()[0]
    return {
        name: np.frombuffer(value or b"", ">f8").astype(table.c[name].type.python_type)
        for name, value in zip(names, values, strict=True)
    }


def read_ids(connection: Connection, query: Select[Any]) -> Ints:
    return np.array(connection.scalar(select(func.array_agg(query.subquery().c[0]))) or [], dtype=np.int64)


def current_catalogue(connection: Connection, last_id: int, widen: bool) -> Catalogue:
    """The tracklets up to an id. Stored numbers never change, so only rows that this process lacks are read."""
    was_widened, catalogue = _catalogues.get(connection.engine, (widen, Catalogue()))
    catalogue, parts = catalogue if was_widened == widen else Catalogue(), []
    for first in range(catalogue.last_id + 1, last_id + 1, _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE - 1, last_id)
        rows = read_columns(connection, tracklets, _TRACKLET_COLUMNS, tracklets.c.id.between(first, last))
        points = read_columns(connection, detections, _DETECTION_COLUMNS, detections.c.tracklet_id.between(first, last))
        parts.append(to_rows(rows, points, widen))
    catalogue = catalogue.extended(parts) if parts else catalogue
    withdrawn = read_ids(
        connection, select(tracklets.c.id).where(tracklets.c.withdrawn_at.is_not(None), tracklets.c.id <= last_id)
    )
    catalogue = catalogue.without(np.concatenate([withdrawn, np.arange(last_id + 1, catalogue.last_id + 1)]))
    _catalogues[connection.engine] = widen, catalogue
    return catalogue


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
