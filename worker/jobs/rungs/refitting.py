"""A relink's first stage: each stored orbit is fitted and weighed again, and left unconfirmed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select, true, update

from app.db import orbits as store
from app.db.clauses import among
from app.db.planning import planning_anew
from app.db.tables.orbits import orbits
from app.review.upkeep.sync import refresh
from app.vocabulary import OrbitStatus
from worker.jobs.rungs.blocks import Block
from worker.jobs.rungs.stage import Stage, Tally
from worker.jobs.rungs.stored_orbits import StoredOrbits
from worker.jobs.settling.records import norm_rank, to_fits
from worker.linking.growth.linker import MIN_NIGHTS, Linkage, Linker
from worker.linking.growth.singles import with_singles, without_singles
from worker.linking.orbits.fit import converge, is_acceptable


def _judged_again(linker: Linker, orbit: Row[Any]) -> Linkage | None:
    """Less any members that no longer fit. A set that a person vouched for is not trimmed or dropped for its odds."""
    ids = set(without_singles(linker.catalogue, orbit.ids))
    while len(ids) >= MIN_NIGHTS:
        fit = converge(linker.catalogue, linker.settings, ids, orbit.epoch_mjd_tdb, np.array(orbit.state))
        if fit is None:
            break
        if is_acceptable(fit, linker.settings):
            linkage = linker.linkage(fit, norm_rank(orbit.rank), as_given=orbit.has_patron)
            return with_singles(linker, linkage, among=orbit.ids) if linkage else None
        ids.remove(int(fit.ids[fit.member_chi2.argmax()]))
    return None


@dataclass
class Refit(Stage):
    """No orbit gains a tracklet here, so there is no contest and a block can write its own."""

    connection: Connection
    run_id: int
    linker: Linker
    orbits: StoredOrbits

    over_orbits = True

    def plan(self) -> list[Block]:
        return self.orbits.blocks(true(), 2000)

    def work(self, first: int, last: int) -> Tally:
        connection = self.connection
        rows = self.orbits.read(first, last, true(), store.HAS_PATRON.label("has_patron"))
        judged = [(row, _judged_again(self.linker, row)) for row in rows]
        store.lock_orbits(connection)
        versions = select(*orbits.c["id", "version"]).where(orbits.c.id.between(first, last))
        untouched = {(row.id, row.version) for row in connection.execute(versions)}  # a person may have been quicker
        judged = [(row, linkage) for row, linkage in judged if (row.id, row.version) in untouched]
        with planning_anew(connection):
            failed = [row.id for row, linkage in judged if not linkage]
            store.end_all(connection, failed, OrbitStatus.DISSOLVED, self.run_id)
            if kept := [(row, linkage) for row, linkage in judged if linkage]:
                self._write([row for row, _ in kept], [linkage for _, linkage in kept])
        refresh(connection, (row.id for row, _ in judged))
        return Tally(len(judged))

    def _write(self, rows: list[Row[Any]], linkages: list[Linkage]) -> None:
        connection, fits, ids = self.connection, to_fits(self.linker, linkages), np.array([row.id for row in rows])
        for name in ("false_probability", "grade"):  # until the step is settled, and all orbits are graded together
            fits.orbits[name] = [getattr(row, name) for row in rows]
        is_same = fits.sizes == [row.n_tracklets for row in rows]
        is_same &= fits.orbits["is_linkage"] == [row.is_linkage for row in rows]
        store.refit_in_place(connection, ids[is_same].tolist(), fits.take(np.flatnonzero(is_same).tolist()))
        store.replace(connection, ids[~is_same].tolist(), fits.take(np.flatnonzero(~is_same).tolist()), self.run_id)
        connection.execute(update(orbits).where(among(orbits.c.id, ids[~is_same].tolist())).values(unconfirmed=True))
