"""Keeping every orbit's false-link probability and grade in step with the others."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from sqlalchemy import ColumnElement, func, select

from app.astro.compiled import Floats, Ints
from app.db import orbits as store
from app.db.clauses import among
from app.db.columns import read_arrays, read_ids
from app.db.explanations import TERM_COUNT, read_shares, read_terms, write_shares
from app.db.fits import Fits, Rows
from app.db.runs import unfinished_relink
from app.db.tables.orbits import TRACKLET_ARC_DAYS, TRACKLET_NIGHTS, explanations, members, orbits, rivals
from app.vocabulary import Grade, OrbitStatus
from worker.jobs.context import Context
from worker.jobs.settling.loose_pairs import awaiting_anchors, loose_pairs
from worker.jobs.settling.records import grade_of
from worker.linking.odds.shares import Sets, Shares, false_probabilities_under, fitted_shares
from worker.linking.odds.terms import TERM
from worker.linking.odds.unexplained import false_probabilities

_WORTH_WRITING = 0.1  # the relative change for which a stored probability is updated
_NEGLIGIBLE = 1e-6
_IS_CURRENT = orbits.c.status == OrbitStatus.CURRENT


class _Graded(NamedTuple):
    """What grading needs of some orbits."""

    log_odds: Floats
    n_nights: Ints
    arc_days: Floats
    term_counts: Ints
    terms: Rows  # of them all, end to end
    member_ids: Ints  # likewise


class Weighed(NamedTuple):
    """The false-link probabilities of all current orbits, rivals aside, and the shares that gave them."""

    ids: Ints  # in the order of `chance`; fits that have yet to be stored come first there, and are missing here
    chance: Floats
    shares: Shares

    def with_stored(self, ids: Sequence[int]) -> "Weighed":
        """Once those fits are stored under these ids."""
        return self._replace(ids=np.append(ids, self.ids).astype(np.int64))


def _read(context: Context, which: ColumnElement[bool]) -> _Graded:
    """In order of id."""
    connection = context.connection
    query = select(orbits.c.log_odds, TRACKLET_NIGHTS, TRACKLET_ARC_DAYS, TERM_COUNT).where(which)
    columns = read_arrays(connection, query.select_from(orbits.outerjoin(explanations)).order_by(orbits.c.id))
    held = read_ids(connection, select(members.c.tracklet_id).join(orbits).where(which))
    return _Graded._make([*columns, read_terms(connection, which), held])


def _graded_of(fits: Fits) -> _Graded:
    rows = fits.orbits
    n_nights, arc_days = rows["n_nights"] - rows["single_nights"], rows["arc_days"] - rows["single_arc_days"]
    return _Graded(rows["log_odds"], n_nights, arc_days, fits.term_counts, fits.terms, fits.members["tracklet_id"])


def _shares_of(context: Context, linkages: Sets, member_ids: Ints) -> Shares:
    """A decoy has no real linkages to count, so it borrows the shares of the database that it copies."""
    if borrowed := read_shares(context.connection, is_borrowed=True):
        return Shares.from_bytes(borrowed)
    is_held = np.zeros(context.last_id + 1, np.bool_)
    is_held[member_ids[member_ids <= context.last_id]] = True
    pairs, unsearched = loose_pairs(context, is_held)
    return fitted_shares(Sets.joined(linkages, pairs), context.catalogue.census, unsearched)


def _probabilities(context: Context, graded: _Graded) -> tuple[Floats, Shares]:
    """An orbit that an older search stored has no explanations, and keeps that search's formula until a relink."""
    is_explained = graded.term_counts > 0
    linkages = Sets(graded.terms.view(TERM), graded.term_counts[is_explained], np.ones(is_explained.sum()))
    shares, chance = _shares_of(context, linkages, graded.member_ids), np.empty(len(is_explained))
    if not is_explained.all():
        chance = false_probabilities(graded.log_odds, graded.n_nights, graded.arc_days, context.last_id)
    chance[is_explained] = false_probabilities_under(shares, linkages)
    return chance, shares


def grade_ahead(context: Context, fits: Fits, replaced: Iterable[int]) -> Weighed | None:
    """Give fits that are about to be stored their probabilities, rivals aside. `regrade` can use the result.

    Changing a stored orbit costs as much as writing it, as it is in a dozen indexes.
    """
    if not len(fits.orbits):
        return None
    stays = _IS_CURRENT & ~among(orbits.c.id, replaced)
    chance, shares = _probabilities(context, _Graded._make(map(np.append, _graded_of(fits), _read(context, stays))))
    fits.orbits["false_probability"] = own = chance[: len(fits.orbits)]
    fits.orbits["grade"] = [grade_of(value, context.settings) for value in own.tolist()]
    return Weighed(read_ids(context.connection, select(orbits.c.id).where(stays).order_by(orbits.c.id)), chance, shares)


def regrade(context: Context, run_id: int | None, weighed: Weighed | None = None) -> list[int]:
    """Update the probabilities, and return the orbits whose grade changed. `weighed` spares weighing them all again.

    A close rival makes an orbit doubtful too. A relink discards the anchors; until it has them again all grades stand,
    as the caution that their absence calls for would only undo approvals.
    """
    connection, settings = context.connection, context.settings
    if unfinished_relink(connection) and awaiting_anchors(connection):
        return []
    best = select(rivals.c.orbit_id, func.max(rivals.c.rank).label("rank")).group_by(rivals.c.orbit_id).subquery()
    columns = orbits.c.id, orbits.c.false_probability
    query = select(
        *columns, (orbits.c.grade == Grade.SECURE).label("secure"), (orbits.c.rank - best.c.rank).label("lead")
    )
    query = query.select_from(orbits.outerjoin(best)).where(_IS_CURRENT).order_by(orbits.c.id)
    ids, stored, was_secure, leads = read_arrays(connection, query)
    if not len(ids):
        return []
    weighed = weighed or Weighed(ids, *_probabilities(context, _read(context, _IS_CURRENT)))
    chance = weighed.chance[np.argsort(weighed.ids)]
    write_shares(connection, weighed.shares.to_bytes(), is_borrowed=False)
    if context.method.rank.is_odds:
        chance = np.fmax(chance, expit(-leads))  # a lead is NaN where there is no rival
    is_secure = chance < settings.secure_probability
    is_regraded = is_secure != was_secure
    stale = is_regraded | (np.abs(chance - stored) > _WORTH_WRITING * np.maximum(stored, _NEGLIGIBLE))
    store.set_probabilities(connection, dict(zip(ids[stale].tolist(), chance[stale].tolist(), strict=True)))
    store.regrade(connection, ids[is_regraded & is_secure].tolist(), Grade.SECURE, run_id)
    store.regrade(connection, ids[is_regraded & ~is_secure].tolist(), Grade.TENTATIVE, run_id)
    return ids[is_regraded].tolist()
