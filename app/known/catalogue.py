"""The loaded MPCORB file in the database, and as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, delete, insert, select, text, update

from app.astro.elements import to_states
from app.db.clauses import Record
from app.db.columns import read_arrays
from app.db.copying.bulk import copy_rows
from app.db.orbits import lock_orbits
from app.db.tables.review import catalogues, known_objects
from app.formats.mpcorb import MinorPlanet, SkippedLine
from app.formats.orbit_files import read_orbit_file
from app.formats.streams import InputError
from app.known.accuracy import Accuracy, accuracy_of
from app.known.matching import KnownOrbits

DEFAULT_RADIUS_ARCSEC = 30.0

_ROWS_AT_ONCE = 20_000
_SKIPS_KEPT = 20
_MOST_LOST_SHARE = 0.02  # MPCORB only grows, but for the few orbits that prove to be of one object
_ALWAYS_PLAUSIBLE = 10  # orbits fewer, if they are at most half
_COLUMNS = (
    *("catalogue_id", "position", "epoch_mjd_tdb", "x", "y", "z", "vx", "vy", "vz", "h_mag", "designation", "name"),
    *Accuracy._fields,
)

# Reading and indexing a full MPCORB takes seconds, so a process keeps the last.
_cache: dict[tuple[object, ...], KnownOrbits] = {}


@dataclass
class LoadReport:
    n_orbits: int = 0
    n_skipped: int = 0
    first_skipped: list[SkippedLine] = field(default_factory=list)


def current_catalogue(connection: Connection) -> Record | None:
    return connection.execute(select(catalogues).order_by(catalogues.c.id.desc()).limit(1)).first()


def load(
    connection: Connection, path: Path, radius_arcsec: float = DEFAULT_RADIUS_ARCSEC, *, force: bool = False
) -> LoadReport:
    """Replace the known objects by those of an MPCORB file. Every linkage is then due to be compared again.

    Unless forced, a file that is cut short, or has far fewer orbits than the last, is refused.
    """
    connection.execute(text("LOCK TABLE catalogues IN EXCLUSIVE MODE"))  # one load at a time; readers go on
    name, last = path.name.encode(errors="replace").decode(), current_catalogue(connection)
    new = insert(catalogues).values(name=name, n_orbits=0, radius_arcsec=radius_arcsec)
    catalogue_id = connection.execute(new.returning(catalogues.c.id)).scalar_one()
    report = LoadReport()
    rows = ((catalogue_id, position, *row) for position, row in enumerate(_rows(_planets(path, report, force))))
    copy_rows(connection, known_objects, _COLUMNS, rows)
    if last and not force:
        _refuse_implausible(path, report.n_orbits, last)
    connection.execute(delete(known_objects).where(known_objects.c.catalogue_id < catalogue_id))
    connection.execute(update(catalogues).where(catalogues.c.id == catalogue_id).values(n_orbits=report.n_orbits))
    connection.execute(text("ANALYZE known_objects"))
    lock_orbits(connection)  # a linkage settled from now on sees the catalogue, and queues its own comparison
    return report


def _refuse_implausible(path: Path, n_orbits: int, last: Record) -> None:
    """A download that broke off at the end of a line looks whole, and would have known objects offered as new."""
    if last.n_orbits - n_orbits > max(_MOST_LOST_SHARE * last.n_orbits, min(_ALWAYS_PLAUSIBLE, last.n_orbits / 2)):
        raise InputError(
            f"{path}: has {n_orbits:,} orbits where {last.name} had {last.n_orbits:,}, so it may be truncated; nothing "
            "was changed. Use --force if it is meant to be smaller"
        )


def read_catalogue(connection: Connection, loaded: Record) -> KnownOrbits | None:
    """None if a newer file has just replaced it."""
    key = (connection.engine.url, loaded.id, loaded.loaded_at)
    if key not in _cache:
        _cache.clear()
        query = select(*known_objects.c["epoch_mjd_tdb", "x", "y", "z", "vx", "vy", "vz"]).order_by(
            known_objects.c.position
        )
        epochs, *state = read_arrays(connection, query.where(known_objects.c.catalogue_id == loaded.id))
        if len(epochs) < loaded.n_orbits:
            return None
        _cache[key] = KnownOrbits(epochs, np.column_stack(state))
    return _cache[key]


def _planets(path: Path, report: LoadReport, force: bool) -> Iterator[MinorPlanet]:
    for entry in read_orbit_file(path, force):
        if isinstance(entry, MinorPlanet):
            report.n_orbits += 1
            yield entry
        else:
            report.n_skipped += 1
            if report.n_skipped <= _SKIPS_KEPT:
                report.first_skipped.append(entry)


def _rows(planets: Iterator[MinorPlanet]) -> Iterator[tuple[object, ...]]:
    """The columns from the epoch on. TT stands in for TDB, which is within 2 ms."""
    while some := list(islice(planets, _ROWS_AT_ONCE)):
        elements = np.array([(p.a, p.e, p.i, p.node, p.peri, p.mean_anomaly) for p in some])
        for planet, state in zip(some, to_states(*elements.T).tolist(), strict=True):
            name = planet.name if planet.name and planet.name.isprintable() else planet.designation
            yield planet.epoch_mjd_tt, *state, planet.h_mag, planet.designation, name, *accuracy_of(planet)
