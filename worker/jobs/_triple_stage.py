"""The stage that follows new orbits of three nights to other years."""

import numpy as np
from sqlalchemy import select

from app.db._columns import read_arrays
from app.db.tables.orbits import _TRACKLET_ARC_DAYS, _TRACKLET_NIGHTS, members, orbits
from worker.jobs._stage import Tally
from worker.jobs.blocks import Block, cut_blocks, propose
from worker.jobs.context import RunContext
from worker.jobs.orbit_stages import _fit_of, _read
from worker.linking.ladder._family import APPARITION
from worker.linking.ladder._rung3_apparition import has_other_years
from worker.linking.ladder._rung4_triples import follow_triple
from worker.linking.orbits.join import MIN_NIGHTS

_IS_TRIPLE = (_TRACKLET_NIGHTS == MIN_NIGHTS) & (_TRACKLET_ARC_DAYS < APPARITION)


def plan(context: RunContext) -> list[Block]:
    query = select(orbits.c.id, orbits.c.epoch_mjd_tdb, members.c.tracklet_id).join(members)
    ids, epochs, held = read_arrays(
        context.connection, query.where(_IS_TRIPLE, members.c.tracklet_id <= context.last_id)
    )
    is_due = context.fresh[held] & has_other_years(context.linker.catalogue.index, epochs)
    return cut_blocks(np.unique(ids[is_due]), 50, 100)


def work(context: RunContext, first: int, last: int) -> Tally:
    linker = context.linker
    rows = [row for row in _read(context, first, last, _IS_TRIPLE) if context.fresh[row.ids].any()]
    fits = (_fit_of(linker, row) for row in rows)
    propose(context, filter(None, (follow_triple(linker, fit) for fit in fits if fit)))
    return Tally(len(rows))
