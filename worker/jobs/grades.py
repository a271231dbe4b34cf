"""Keeping every orbit's false-link probability and grade in step with the others."""

import numpy as np
from scipy.special import expit
from sqlalchemy import func, select

from app.db import orbits as store
from app.db.tables.orbits import orbits, rivals
from worker.jobs.context import Context
from worker.jobs.records import grade_of
from worker.linking.odds.grading import false_probabilities

_WORTH_WRITING = 0.1  # the relative change for which a stored probability is updated
_NEGLIGIBLE = 1e-6


def regrade(context: Context, run_id: int | None) -> list[int]:
    """Update the probabilities, and return the orbits whose grade changed.

    A close rival makes an orbit doubtful too.
    """
    connection, settings = context.connection, context.settings
    best_rival = select(func.max(rivals.c.rank)).where(rivals.c.orbit_id == orbits.c.id).scalar_subquery()
    lead = func.coalesce(orbits.c.rank - best_rival, np.inf)
    query = select(*orbits.c["id", "log_odds", "n_nights", "arc_days", "false_probability", "grade"], lead)
    rows = connection.execute(query.where(orbits.c.status == "current").order_by(orbits.c.id)).all()
    if not rows:
        return []
    ids, log_odds, n_nights, arc_days, stored, grades, leads = map(np.array, zip(*rows, strict=True))
    chance = false_probabilities(log_odds, n_nights, arc_days, context.last_id)
    if settings.method != "paper":  # whose ranks are not odds
        chance = np.maximum(chance, expit(-leads))
    new_grades = np.array([grade_of(value, settings) for value in chance])
    stale = (new_grades != grades) | (np.abs(chance - stored) > _WORTH_WRITING * np.maximum(stored, _NEGLIGIBLE))
    store.set_probabilities(connection, dict(zip(ids[stale].tolist(), chance[stale].tolist(), strict=True)))
    for grade in ("secure", "tentative"):
        store.regrade(connection, ids[(new_grades == grade) & (grades != grade)].tolist(), grade, run_id)
    return ids[new_grades != grades].tolist()
