"""Filling an empty database with the decoys of another's tracklets."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, Table, select, text

from app.astro.compiled import Floats, Ints
from app.db.clauses import among
from app.db.copying.bulk import copy_rows
from app.db.explanations import read_shares, write_shares
from app.db.tables.known import HAS_LEFT_THE_SEARCH
from app.db.tables.observations import detections, tracklets
from app.errors import ArclinkError
from app.evaluation.decoy.scramble import Circumstances, Motions, move_detections, scramble
from app.evaluation.queries import read_floats

_CHUNK = 10_000  # tracklets
_ATTRIBUTABLE = ("ra", "dec", "rate_east", "rate_north")
PRESENT = ~HAS_LEFT_THE_SEARCH

Columns = dict[str, Any]


def copy_decoys(source: Connection, target: Connection, rng: np.random.Generator) -> int:
    """Copy the tracklets that are in the search, renumbered without gaps, and return how many there are."""
    ids, real, decoy = scrambled_motions(source, rng)
    copy_as_decoys(source, target, ids, real, decoy)
    return len(ids)


def copy_as_decoys(source: Connection, target: Connection, ids: Ints, real: Motions, decoy: Motions) -> None:
    """The tracklets with these ascending ids, as their decoys and with ids from 1.

    The target also borrows the shares, so that its linkages get the probabilities that they would among the real ones.
    """
    for start in range(0, len(ids), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        rows = _read(source, select(tracklets).where(among(tracklets.c.id, ids[chunk].tolist())).order_by("id"))
        rows["id"] = range(start + 1, start + 1 + len(ids[chunk]))
        rows.update(zip(_ATTRIBUTABLE, map(_nullable, decoy.take(chunk).attributables()), strict=True))
        _write(target, tracklets, rows)
        moved = _moved_detections(source, ids[chunk], real.take(chunk), decoy.take(chunk), start + 1)
        _write(target, detections, moved)
    target.execute(text("ANALYZE tracklets, detections"))
    if shares := read_shares(source, is_borrowed=False):
        write_shares(target, shares, is_borrowed=True)


def scrambled_motions(source: Connection, rng: np.random.Generator) -> tuple[Ints, Motions, Motions]:
    def present(*names: str) -> Select[*tuple[Any, ...]]:
        return select(*tracklets.c[names]).where(PRESENT).order_by(tracklets.c.id)

    query = present("id", "night", "sigma_rate", "observer_x", "observer_y", "observer_z", "mjd_tdb", *_ATTRIBUTABLE)
    ids, night, sigma_rate, x, y, z, *motion = read_floats(source, query)
    if not len(ids):
        raise ArclinkError("there are no tracklets to test; name the observation files, or the database that has them")
    real, station = Motions.of(*motion), np.array(source.scalars(present("station")).all())
    seen = Circumstances(station, night, np.column_stack([x, y, z]), sigma_rate)
    return ids.astype(np.int64), real, scramble(rng, real, seen)


def _moved_detections(source: Connection, ids: Ints, real: Motions, decoy: Motions, first_id: int) -> Columns:
    query = select(detections).where(among(detections.c.tracklet_id, ids.tolist()))
    rows = _read(source, query.order_by(detections.c.tracklet_id, detections.c.position))
    owner = np.searchsorted(ids, np.array(rows["tracklet_id"]))
    seen = (np.array(rows[name]) for name in ("mjd_tdb", "ra", "dec"))
    ra, dec = move_detections(real.take(owner), decoy.take(owner), *seen)
    return rows | {"tracklet_id": (owner + first_id).tolist(), "ra": ra.tolist(), "dec": dec.tolist()}


def _nullable(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def _read(source: Connection, query: Select[*tuple[Any, ...]]) -> Columns:
    result = source.execute(query)
    return dict(zip(result.keys(), zip(*result.all(), strict=True), strict=True))


def _write(target: Connection, table: Table, columns: Columns) -> None:
    names = [name for name, values in columns.items() if any(value is not None for value in values)]
    copy_rows(target, table, names, zip(*(columns[name] for name in names), strict=True))
