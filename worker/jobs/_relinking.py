"""What a relink does to the stored results.

The graph is discarded. Each orbit is fitted and weighed again, and stays on show but *unconfirmed*: the search takes no
notice of it until a proposal meets it. If it survives that contest it is confirmed. When the search is over, those that
it never met are dissolved.
"""

from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, delete, func, select, true, update

from app._vocabulary import Grade, Method, OrbitStatus
from app.db import orbits as store
from app.db._columns import read_ids
from app.db._planning import planning_anew
from app.db._relinks import run_before
from app.db.observations import among
from app.db.runs import Run, _unfinished_relink
from app.db.tables.graph import cycles, edges
from app.db.tables.orbits import orbits, rivals
from app.db.tables.runs import backlog, relinks
from app.jobs._stages import ALL_PAIRS_RUNG, STAGE_TABLE
from app.review.sync import refresh
from worker.jobs._stage import Tally
from worker.jobs.blocks import Block
from worker.jobs.context import RunContext
from worker.jobs.orbit_stages import _plan, _read
from worker.jobs.records import _to_fits, norm_rank
from worker.jobs.settle import Settlement
from worker.linking.orbits._singles import with_singles, without_singles
from worker.linking.orbits.fit import converge, is_acceptable
from worker.linking.orbits.join import MIN_NIGHTS, Linkage, Linker


def discard_graph(connection: Connection, run: Run) -> None:
    """Rivals go too if the method has changed, as the two methods' ranks cannot be compared."""
    before = run_before(connection, run)
    has_new_method = before and before.settings["method"] != run.settings["method"]
    for table in (edges, cycles, rivals) if has_new_method else (edges, cycles):
        connection.execute(delete(table))


def plan_refitting(context: RunContext) -> list[Block]:
    return _plan(context, true(), 2000)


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


def refit(context: RunContext, first: int, last: int) -> Tally:
    """No orbit gains a tracklet here, so there is no contest and a block can write its own."""
    connection, linker = context.connection, context.linker
    rows = _read(context, first, last, true(), store._HAS_PATRON.label("has_patron"))
    judged = [(row, _judged_again(linker, row)) for row in rows]
    store.lock_orbits(connection)
    versions = select(*orbits.c["id", "version"]).where(orbits.c.id.between(first, last))
    untouched = {(row.id, row.version) for row in connection.execute(versions)}  # a person may have been quicker
    judged = [(row, linkage) for row, linkage in judged if (row.id, row.version) in untouched]
    with planning_anew(connection):
        store.end_all(
            connection, [row.id for row, linkage in judged if not linkage], OrbitStatus.DISSOLVED, context.run.id
        )
        if kept := [(row, linkage) for row, linkage in judged if linkage]:
            _write(context, [row for row, _ in kept], [linkage for _, linkage in kept])
    refresh(connection, (row.id for row, _ in judged))
    return Tally(len(judged))


def _write(context: RunContext, rows: list[Row[Any]], linkages: list[Linkage]) -> None:
    connection, fits, ids = context.connection, _to_fits(context.linker, linkages), np.array([row.id for row in rows])
    for name in ("false_probability", "grade"):  # until the step is settled, and all orbits are graded together
        fits.orbits[name] = [getattr(row, name) for row in rows]
    is_same = fits.sizes == [row.n_tracklets for row in rows]
    is_same &= fits.orbits["is_linkage"] == [row.is_linkage for row in rows]
    store._refit_in_place(connection, ids[is_same].tolist(), fits.take(np.flatnonzero(is_same).tolist()))
    store._replace(connection, ids[~is_same].tolist(), fits.take(np.flatnonzero(~is_same).tolist()), context.run.id)
    connection.execute(update(orbits).where(among(orbits.c.id, ids[~is_same].tolist())).values(unconfirmed=True))


def finish_if_searched(connection: Connection, run: Run, ran_out_of_time: bool) -> None:
    """At the end of a run. Without the all-pairs search, that a secure orbit was not met says nothing against it."""
    if (first_run_id := _unfinished_relink(connection)) is None:
        return
    owed = connection.scalars(select(backlog.c.stage).where(backlog.c.since_run < first_run_id))
    rungs_left = {STAGE_TABLE[stage].rung for stage in owed}
    forgoes_all_pairs = run.settings["method"] != Method.PAPER and run.takes_backlog and not ran_out_of_time
    if rungs_left and not (rungs_left == {ALL_PAIRS_RUNG} and forgoes_all_pairs):
        return
    settlement = Settlement(RunContext(connection, run), run.id)
    unmet = select(orbits.c.id).where(orbits.c.status == OrbitStatus.CURRENT, orbits.c.unconfirmed, ~store._HAS_PATRON)
    ended = read_ids(connection, unmet.where(orbits.c.grade == Grade.TENTATIVE) if rungs_left else unmet).tolist()
    with planning_anew(connection):
        store.end_all(connection, ended, OrbitStatus.DISSOLVED, run.id)
    refresh(connection, ended)
    connection.execute(update(orbits).where(orbits.c.unconfirmed).values(unconfirmed=False))
    connection.execute(update(relinks).where(relinks.c.run_id == first_run_id).values(finished_at=func.now()))
    settlement.commit()  # grades the rest again
