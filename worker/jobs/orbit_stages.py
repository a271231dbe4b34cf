"""The stages that attribute tracklets to stored orbits."""

from collections.abc import Container, Iterable, Iterator
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Row, select, true

from app._vocabulary import OrbitStatus
from app.db.orbits import MEMBER_IDS
from app.db.tables.orbits import orbits
from worker.jobs._stage import Tally
from worker.jobs.arrays import read_ids
from worker.jobs.blocks import Block, cut_blocks, propose
from worker.jobs.context import RunContext
from worker.jobs.records import norm_rank
from worker.jobs.settle import _gives_way
from worker.linking.orbits._singles import likely_singles, without_singles
from worker.linking.orbits.attribution import Known
from worker.linking.orbits.fit import Fit
from worker.linking.orbits.join import Linkage, Linker
from worker.linking.sky.sky_index import SkyIndex, build_index


def _plan(context: RunContext, condition: ColumnElement[bool], most: int) -> list[Block]:
    query = select(orbits.c.id).where(orbits.c.status == OrbitStatus.CURRENT, condition)
    return cut_blocks(np.sort(read_ids(context.connection, query)), 50, most)


def _read(
    context: RunContext, first: int, last: int, condition: ColumnElement[bool], *more: ColumnElement[Any]
) -> list[Row[Any]]:
    """Less those adopted from submissions that are newer than this run. `more` are further columns."""
    query = select(orbits, MEMBER_IDS.label("ids"), *more).where(orbits.c.status == OrbitStatus.CURRENT, condition)
    rows = context.connection.execute(query.where(orbits.c.id.between(first, last)))
    return [row for row in rows if max(row.ids) <= context.last_id]


def _fit_of(linker: Linker, orbit: Row[Any]) -> Fit | None:
    """A stored orbit, fitted to its tracklets alone."""
    return linker.fit(without_singles(linker.catalogue, orbit.ids), orbit.epoch_mjd_tdb, np.array(orbit.state))


def _grown(context: RunContext, rows: Iterable[Row[Any]], near_singles: Container[int] = ()) -> Iterator[Linkage]:
    """Those that gain a tracklet, and the orbits `near_singles`, which take theirs as they are proposed."""
    linker = context.linker
    for orbit in rows:
        fit = _fit_of(linker, orbit)
        grown = linker.grow(fit, lambda k: linker.is_paper and context.closed[k]) if fit else None
        if grown is None or (grown is fit and orbit.id not in near_singles):
            continue
        if linkage := linker.linkage(grown, norm_rank(orbit.rank), as_given=grown is fit):
            yield linkage


def _fresh_sky(context: RunContext) -> SkyIndex:
    """An index that has at least the fresh tracklets."""
    catalogue = context.linker.catalogue
    if 2 * np.count_nonzero(context.fresh) > len(context.fresh):  # a second index would save little
        return catalogue.index
    return SkyIndex(**context.shared("fresh-sky", lambda: catalogue.index_of(context.fresh)._asdict()))


def plan_extension(context: RunContext) -> list[Block]:
    return _plan(context, true(), 2000) if context.fresh.any() else []


def _fresh_singles(context: RunContext) -> SkyIndex | None:
    catalogue = context.linker.catalogue
    ids = np.flatnonzero(context.fresh & catalogue._singles)
    if context.linker.is_paper or not len(ids):
        return None
    return SkyIndex(**context.shared("fresh-singles", lambda: build_index(catalogue.tracklets, ids)._asdict()))


def extend(context: RunContext, first: int, last: int) -> Tally:
    """Grow the orbits that predict a fresh tracklet or single detection."""
    catalogue, sky, singles = context.linker.catalogue, _fresh_sky(context), _fresh_singles(context)
    rows, chosen, near_singles = _read(context, first, last, ~_gives_way(context)), [], set()
    for orbit in rows:
        times = catalogue.tracklets["t"][orbit.ids]
        known = Known.of(orbit.epoch_mjd_tdb, np.array(orbit.state), orbit.covariance, times, orbit.h_mag)
        if singles and not set(likely_singles(catalogue, known, singles).tolist()).issubset(orbit.ids):
            near_singles.add(orbit.id)
            chosen.append(orbit)
        elif any(context.fresh[k] and k not in orbit.ids for k in context.linker.candidates(known, sky)):
            chosen.append(orbit)
    propose(context, _grown(context, chosen, near_singles))
    return Tally(len(rows))


def plan_attribution(context: RunContext) -> list[Block]:
    """The paper attributes as a step of its own. Under auto, orbits are grown as they are found."""
    return _plan(context, orbits.c.run_id == context.run.id, 500) if context.linker.is_paper else []


def attribute(context: RunContext, first: int, last: int) -> None:
    propose(context, _grown(context, _read(context, first, last, orbits.c.run_id == context.run.id)))
