"""A database's linkages, copied into memory."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, func, select

from app.cli.link import MEMBER_COLUMNS, member_cells
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.db.tables.review import candidates
from app.errors import ArclinkError
from app.operations.summary import Summary
from arclink.orbit import Orbit
from arclink.tables import Table, table_of_rows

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
_MEMBER_KINDS = dict.fromkeys(MEMBER_COLUMNS, float) | {
    **dict.fromkeys(("linkage", "night"), int),
    **dict.fromkeys(("trksub", "station", "grade", "source"), str),
}


@dataclass(frozen=True, eq=False)
class Linkages:
    """`orbits` has a row for each linkage, and `members` one for each of their tracklets.

    The column `linkage` joins the two. Printing this gives the summary of `arclink link`.
    """

    orbits: Table
    members: Table
    _summary: str
    _orbits: dict[int, Orbit]

    def orbit(self, linkage: int) -> Orbit:
        """One linkage's orbit, with its uncertainty, as `ephemeris` takes it."""
        if linkage not in self._orbits:
            raise ArclinkError(f"there is no linkage {linkage}; give a value of orbits['linkage']")
        return self._orbits[linkage]

    def __repr__(self) -> str:
        return self._summary


def linkages_in(connection: Connection, summary: Summary) -> Linkages:
    query = select(*_ORBIT_COLUMNS, orbits.c.state, orbits.c.covariance).outerjoin_from(orbits, candidates)
    rows = connection.execute(query.where(IS_LINKAGE).order_by(orbits.c.id)).all()
    kinds = {column.name: column.type.python_type for column in _ORBIT_COLUMNS}
    table = table_of_rows(kinds, (row[: len(kinds)] for row in rows))
    by_id = {
        row.linkage: Orbit(row.epoch_mjd_tdb, np.array(row.state), np.reshape(row.covariance, (6, 6)), h_mag)
        for row, h_mag in zip(rows, table["h_mag"].tolist(), strict=True)
    }
    return Linkages(table, table_of_rows(_MEMBER_KINDS, member_cells(connection)), str(summary), by_id)
