"""What a relink does to the stored results.

The graph is discarded. Each orbit is fitted and weighed again, and stays on show but *unconfirmed*: the search takes no
notice of it until a proposal meets it. If it survives that contest it is confirmed. When the search is over, those that
it never met are dissolved.
"""

from sqlalchemy import Connection, delete, func, select, update

from app.db import orbits as store
from app.db.columns import read_ids
from app.db.planning import planning_anew
from app.db.relinks import run_before
from app.db.runs import Run, unfinished_relink
from app.db.tables.graph import cycles, edges
from app.db.tables.orbits import orbits, rivals
from app.db.tables.runs import backlog, relinks
from app.jobs.stages import ALL_PAIRS_RUNG, STAGES
from app.review.upkeep.sync import refresh
from app.vocabulary import Grade, OrbitStatus
from worker.jobs.context import Context
from worker.jobs.settling.settlement import Settlement


def discard_graph(connection: Connection, run: Run) -> None:
    """Rivals go too if the method has changed, as the two methods' ranks cannot be compared."""
    before = run_before(connection, run)
    has_new_method = before and before.settings["method"] != run.settings["method"]
    for table in (edges, cycles, rivals) if has_new_method else (edges, cycles):
        connection.execute(delete(table))


def finish_if_searched(connection: Connection, run: Run, ran_out_of_time: bool) -> None:
    """At the end of a run. Without the all-pairs search, that a secure orbit was not met says nothing against it."""
    if (first_run_id := unfinished_relink(connection)) is None:
        return
    owed = connection.scalars(select(backlog.c.stage).where(backlog.c.since_run < first_run_id))
    rungs_left = {STAGES[stage].rung for stage in owed}
    context = Context.of_run(connection, run)
    forgoes_all_pairs = context.method.has_anchors and run.takes_backlog and not ran_out_of_time
    if rungs_left and not (rungs_left == {ALL_PAIRS_RUNG} and forgoes_all_pairs):
        return
    settlement = Settlement(context, run.id)
    unmet = select(orbits.c.id).where(orbits.c.status == OrbitStatus.CURRENT, orbits.c.unconfirmed, ~store.HAS_PATRON)
    ended = read_ids(connection, unmet.where(orbits.c.grade == Grade.TENTATIVE) if rungs_left else unmet).tolist()
    with planning_anew(connection):
        store.end_all(connection, ended, OrbitStatus.DISSOLVED, run.id)
    refresh(connection, ended)
    connection.execute(update(orbits).where(orbits.c.unconfirmed).values(unconfirmed=False))
    connection.execute(update(relinks).where(relinks.c.run_id == first_run_id).values(finished_at=func.now()))
    settlement.commit()  # grades the rest again
