"""Keeping every orbit's false-link probability and grade in step with the others."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit
from sqlalchemy import func, select

from app.db import orbits as store
from app.db._columns import read_arrays
from app.db._fits import Fits
from app.db.observations import among
from app.db.tables.orbits import _TRACKLET_ARC_DAYS, _TRACKLET_NIGHTS, orbits, rivals
from worker.jobs.context import Context
from worker.jobs.records import grade_of
from worker.linking.odds.grading import false_probabilities

_WORTH_WRITING = 0.1  # the relative change for which a stored probability is updated
_NEGLIGIBLE = 1e-6
_EVIDENCE = orbits.c.log_odds, _TRACKLET_NIGHTS, _TRACKLET_ARC_DAYS


def _grade_ahead(context: Context, fits: Fits, replaced: Iterable[int]) -> None:
    """Give fits that are about to be stored the probabilities that `regrade` will find, rivals aside.

    Changing a stored orbit costs as much as writing it, as it is in a dozen indexes.
    """
    if not len(fits.orbits):
        return
    staying = select(*_EVIDENCE).where(orbits.c.status == "current", ~among(orbits.c.id, replaced))
    stored, rows = read_arrays(context.connection, staying.order_by(orbits.c.id)), fits.orbits
    new = rows["log_odds"], rows["n_nights"] - rows["single_nights"], rows["arc_days"] - rows["single_arc_days"]
    log_odds, n_nights, arc_days = map(np.append, new, stored)
    chance = false_probabilities(log_odds, n_nights, arc_days, context.last_id)[: len(fits.orbits)]
    fits.orbits["false_probability"] = chance
    fits.orbits["grade"] = [grade_of(value, context.settings) for value in chance.tolist()]


def regrade(context: Context, run_id: int | None) -> list[int]:
    """Update the probabilities, and return the orbits whose grade changed.

    A close rival makes an orbit doubtful too.
    """
    connection, settings = context.connection, context.settings
    best = select(rivals.c.orbit_id, func.max(rivals.c.rank).label("rank")).group_by(rivals.c.orbit_id).subquery()
    columns = orbits.c.id, *_EVIDENCE, orbits.c.false_probability
    query = select(*columns, (orbits.c.grade == "secure").label("secure"), (orbits.c.rank - best.c.rank).label("lead"))
    query = query.select_from(orbits.outerjoin(best)).where(orbits.c.status == "current").order_by(orbits.c.id)
    ids, log_odds, n_nights, arc_days, stored, was_secure, leads = read_arrays(connection, query)
    if not len(ids):
        return []
    chance = false_probabilities(log_odds, n_nights, arc_days, context.last_id)
    if settings.method != "paper":  # whose ranks are not odds
        chance = np.fmax(chance, expit(-leads))  # a lead is NaN where there is no rival
    is_secure = chance < settings.secure_probability
    is_regraded = is_secure != was_secure
    stale = is_regraded | (np.abs(chance - stored) > _WORTH_WRITING * np.maximum(stored, _NEGLIGIBLE))
    store.set_probabilities(connection, dict(zip(ids[stale].tolist(), chance[stale].tolist(), strict=True)))
    store.regrade(connection, ids[is_regraded & is_secure].tolist(), "secure", run_id)
    store.regrade(connection, ids[is_regraded & ~is_secure].tolist(), "tentative", run_id)
    return ids[is_regraded].tolist()
