"""Orbits' explanations, and the shares that weigh them. Only the worker reads what is packed in them."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, literal_column, select
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert

from app.db.copying.bulk import copy_rows
from app.db.fits import PACKED_TERM, Fits, Rows, starts_of
from app.db.tables.orbits import explanations, orbits, shares

# For a query of orbits joined to their explanations: the number of terms, which is 0 for an orbit of an older search.
TERM_COUNT = (func.coalesce(func.octet_length(explanations.c.terms), 0) // PACKED_TERM.itemsize).label("term_count")


def add_explanations(connection: Connection, orbit_ids: Sequence[int], fits: Fits) -> None:
    spans = zip(orbit_ids, starts_of(fits.term_counts).tolist(), fits.term_counts.tolist(), strict=True)
    rows = ((orbit_id, fits.terms[start : start + count].tobytes()) for orbit_id, start, count in spans if count)
    copy_rows(connection, explanations, ("orbit_id", "terms"), rows)


def read_terms(connection: Connection, which: ColumnElement[bool]) -> Rows:
    """Of these orbits, in order of id."""
    joined = func.string_agg(explanations.c.terms, aggregate_order_by(literal_column("''"), orbits.c.id))
    packed = connection.scalar(select(joined).select_from(orbits.join(explanations)).where(which))
    return np.frombuffer(packed or b"", PACKED_TERM)


def read_shares(connection: Connection, *, is_borrowed: bool) -> bytes | None:
    return connection.scalar(select(shares.c.packed).where(shares.c.is_borrowed == is_borrowed))


def write_shares(connection: Connection, packed: bytes, *, is_borrowed: bool) -> None:
    connection.execute(delete(shares).where(shares.c.is_borrowed == is_borrowed))
    connection.execute(insert(shares).values(is_borrowed=is_borrowed, packed=packed))
