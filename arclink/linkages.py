"""A database's linkages, copied into memory."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Engine

from app.errors import ArclinkError
from app.operations.state.linkages import MEMBER_KINDS, ORBIT_KINDS, read_linkages
from app.operations.state.summary import Summary
from arclink.orbit import Orbit
from arclink.tables import Table, table_of_rows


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


def current_linkages(engine: Engine, summary: Summary | None = None) -> Linkages:
    rows, members, summary = read_linkages(engine, summary)
    table = table_of_rows(ORBIT_KINDS, (row[: len(ORBIT_KINDS)] for row in rows))
    by_id = {
        row.linkage: Orbit(row.epoch_mjd_tdb, np.array(row.state), np.reshape(row.covariance, (6, 6)), h_mag)
        for row, h_mag in zip(rows, table["h_mag"].tolist(), strict=True)
    }
    return Linkages(table, table_of_rows(MEMBER_KINDS, members), str(summary), by_id)
