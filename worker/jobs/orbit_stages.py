"""The stages that attribute tracklets to stored orbits."""

import numpy as np
from sqlalchemy import ColumnElement, select

from app.db.orbits import MEMBER_IDS
from app.db.tables.orbits import orbits
from worker.jobs.arrays import read_ids
from worker.jobs.blocks import Block, cut_blocks, propose
from worker.jobs.context import RunContext
from worker.jobs.records import norm_rank
from worker.linking.attribution import Known
from worker.linking.sky_index import build_index


def _plan_orbits(context: RunContext, condition: ColumnElement[bool], most: int) -> list[Block]:
    return cut_blocks(
        np.sort(read_ids(context.connection, select(orbits.c.id).where(orbits.c.status == "current", condition))),
        50,
        most,
    )


def grow_orbits(context: RunContext, first: int, last: int, *, fresh_only: bool) -> None:
    """Attribute tracklets to stored orbits."""
    linker, found = context.linker, []
    catalogue = linker.catalogue
    fresh = build_index(catalogue.tracklets, np.flatnonzero(context.fresh & catalogue.usable)) if fresh_only else None
    query = select(orbits, MEMBER_IDS.label("ids")).where(
        orbits.c.status == "current", orbits.c.id.between(first, last)
    )
    for orbit in context.connection.execute(query if fresh_only else query.where(_needs_attribution(context))).all():
        if max(orbit.ids) > context.last_id:
            continue  # adopted from a submission that is newer than this run
        state = np.array(orbit.state)
        if fresh and not linker.candidates(
            Known.of(orbit.epoch_mjd_tdb, state, orbit.covariance, catalogue.tracklets["t"][orbit.ids], orbit.h_mag),
            fresh,
        ):
            continue
        fit = linker.fit(orbit.ids, orbit.epoch_mjd_tdb, state)
        grown = linker.grow(fit, lambda k: linker.is_paper and context.closed[k]) if fit else None
        if grown and grown is not fit and (linkage := linker.linkage(grown, norm_rank(orbit.rank))):
            found.append(linkage)
    propose(context, found)


def plan_extension(context: RunContext) -> list[Block]:
    return _plan_orbits(context, orbits.c.id > 0, 2000) if context.run.after_id and context.fresh.any() else []


def _needs_attribution(context: RunContext) -> ColumnElement[bool]:
    """The paper attributes as a step of its own. Under auto, orbits are grown as they are found."""
    return orbits.c.run_id == context.run.id


def plan_attribution(context: RunContext) -> list[Block]:
    return _plan_orbits(context, _needs_attribution(context), 500) if context.linker.is_paper else []
