"""The released ways to ask for the notes of a candidate's warnings."""

import math
from collections.abc import Sequence

from sqlalchemy import Connection

from app.review.candidates.record import Candidate
from app.review.criteria.populations import BRIGHTNESS_LIMITS, NEO_Q, TNO_A
from app.review.warnings import WARNINGS, explained_warnings
from app.settings.review import RuleSet


def advice(connection: Connection, candidate: Candidate, nights: Sequence[int], gap_days: float) -> list[str]:
    """The nights are read from the database."""
    explained = explained_warnings(connection, candidate.orbit_id, RuleSet(apparition_gap_days=gap_days))
    return [note for notes in explained.values() for note in notes]


def orbit_advice(a: float, q: float, h_mag: float | None) -> list[str]:
    """For an orbit that is not stored."""
    notes = [str(WARNINGS[code].note) for code, holds in (("neo", q < NEO_Q), ("distant", a > TNO_A)) if holds]
    limit = next((limit for name, bound, limit in BRIGHTNESS_LIMITS if {"a": a, "q": q}[name] < bound), -math.inf)
    if h_mag is not None and h_mag < limit:
        notes.append(f"The MPC holds an object brighter than H = {limit:g} on such an orbit, as it may be known")
    return notes
