"""The current orbits, for the stages whose blocks are of orbit ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Row, select

from app.db.columns import read_ids
from app.db.orbits import MEMBER_IDS
from app.db.tables.orbits import orbits
from app.vocabulary import OrbitStatus
from worker.jobs.rungs.blocks import Block, cut_blocks
from worker.linking.growth.linker import Linker
from worker.linking.growth.singles import without_singles
from worker.linking.orbits.fit import Fit

_IS_CURRENT = orbits.c.status == OrbitStatus.CURRENT
_FEWEST_IN_BLOCK = 50


@dataclass(frozen=True)
class StoredOrbits:
    connection: Connection
    last_id: int

    def blocks(self, condition: ColumnElement[bool], most: int) -> list[Block]:
        ids = read_ids(self.connection, select(orbits.c.id).where(_IS_CURRENT, condition))
        return cut_blocks(np.sort(ids), _FEWEST_IN_BLOCK, most)

    def read(self, first: int, last: int, condition: ColumnElement[bool], *more: ColumnElement[Any]) -> list[Row[Any]]:
        """Less those adopted from submissions that are newer than the run. `more` are further columns."""
        query = select(orbits, MEMBER_IDS.label("ids"), *more).where(_IS_CURRENT, condition)
        rows = self.connection.execute(query.where(orbits.c.id.between(first, last)))
        return [row for row in rows if max(row.ids) <= self.last_id]


def fit_of(linker: Linker, orbit: Row[Any]) -> Fit | None:
    """A stored orbit, fitted to its tracklets alone."""
    return linker.fit(without_singles(linker.catalogue, orbit.ids), orbit.epoch_mjd_tdb, np.array(orbit.state))
