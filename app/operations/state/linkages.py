"""A database's current linkages and their members, as rows."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Engine, Row, func, select

from app.db.connect import describe, open_database, require_existing
from app.db.migrate import current_revision, migrate
from app.db.snapshots import snapshot
from app.db.sources import SOURCE
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.db.tables.review import candidates
from app.errors import DatabaseError
from app.formats.spreadsheet import format_csv
from app.operations.state.summary import Summary, summarise

MEMBER_COLUMNS = (
    *("linkage", "trksub", "station", "grade", "night", "false_probability", "epoch_mjd_tdb"),
    *("a", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg", "h_mag", "source"),
)

_ORBIT_COLUMNS = (
    orbits.c.id.label("linkage"),
    *orbits.c["grade", "false_probability", "orbit_class", "class_probability", "epoch_mjd_tdb", "a", "e"],
    *(
        func.degrees(angle, type_=angle.type).label(f"{angle.name}_deg")
        for angle in orbits.c["i", "node", "peri", "mean_anomaly"]
    ),
    *orbits.c["q", "h_mag", "rms_arcsec", "n_tracklets", "n_nights", "n_detections", "arc_days"],
    candidates.c.known_designation.label("known_as"),
)
ORBIT_KINDS = {column.name: column.type.python_type for column in _ORBIT_COLUMNS}
_KINDS = {column.name: column.type.python_type for column in tracklets.c} | ORBIT_KINDS | {"source": str}
MEMBER_KINDS = {name: _KINDS[name] for name in MEMBER_COLUMNS}


class LinkageRows(NamedTuple):
    orbits: Sequence[Row]  # under `ORBIT_KINDS`, and then the state and its covariance
    members: list[tuple[Any, ...]]  # under `MEMBER_KINDS`
    summary: Summary


@contextlib.contextmanager
def existing_database(target: str) -> Iterator[Engine]:
    """One that arclink has used before, brought up to date. Nothing is made where there was none."""
    require_existing(target)
    with open_database(target, migrated=False) as engine:
        with engine.connect() as connection:
            if current_revision(connection) is None:
                raise DatabaseError(f"{describe(target)} has no tables of arclink")
        migrate(engine)
        yield engine


def read_linkages(engine: Engine, summary: Summary | None = None) -> LinkageRows:
    """Of one moment, though others may be linking. `summary` is that of the runs just made, if any were."""
    query = select(*_ORBIT_COLUMNS, orbits.c.state, orbits.c.covariance).outerjoin_from(orbits, candidates)
    with snapshot(engine) as connection:
        rows = connection.execute(query.where(IS_LINKAGE).order_by(orbits.c.id)).all()
        return LinkageRows(rows, list(_member_cells(connection)), summary or summarise(connection, None, 0.0))


def members_csv(connection: Connection) -> str:
    return format_csv(MEMBER_COLUMNS, _member_cells(connection))


def _member_cells(connection: Connection) -> Iterator[tuple[Any, ...]]:
    """Under `MEMBER_COLUMNS`."""
    for row in member_rows(connection):
        membership = row.id, row.trksub, row.station, row.grade, row.night, row.false_probability
        angles_deg = map(math.degrees, (row.i, row.node, row.peri, row.mean_anomaly))
        yield *membership, row.epoch_mjd_tdb, row.a, row.e, *angles_deg, row.h_mag, row.source


def member_rows(connection: Connection) -> Iterator[Row]:
    """Each member of each current linkage, with its orbit's columns."""
    query = select(
        *orbits.c[
            "id", "grade", "false_probability", "epoch_mjd_tdb", "a", "e", "i", "node", "peri", "mean_anomaly", "h_mag"
        ]
    )
    query = query.add_columns(*tracklets.c["trksub", "station", "night"], SOURCE).select_from(
        orbits.join(members).join(tracklets)
    )
    yield from connection.execute(query.where(IS_LINKAGE).order_by(orbits.c.id, tracklets.c.mjd_tdb))
