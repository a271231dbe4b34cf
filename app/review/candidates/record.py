"""A candidate with its orbit, and the query that reads it."""

from collections.abc import Sequence
from datetime import datetime
from typing import cast

from sqlalchemy import ColumnElement, Connection, select

from app.db.records import OrbitFields
from app.db.tables.orbits import CLASS_IS_UNCERTAIN, orbits
from app.db.tables.review import candidates
from app.review.candidates.clauses import HAS_UNDESIGNATED_MEMBER, HAS_WITHDRAWN_MEMBER, IS_LIVE
from app.review.candidates.departures import IS_DISCOVERY, IS_PROBABLY_ACCEPTED
from app.review.candidates.restoring import IS_RESTORING


class Candidate(OrbitFields):
    """The fields of a row that `candidates_where` reads. The tables in `app.db.tables` say what they mean.

    None is ever made: a bulk decision reads too many to copy each row into a model.
    """

    # Of `candidates`
    orbit_id: int
    state: str  # a ReviewState
    revision: int
    orbit_version: int
    tracklet_ids: list[int]
    eligible_under: list[str]
    dropping_id: int | None
    catalogue_id: int | None
    known_designation: str | None
    known_name: str | None
    known_offset_arcsec: float | None
    known_tracklets: int | None
    skipped_at: datetime | None
    is_attribution: bool
    # Of `orbits`, beside the fitted fields
    status: str  # an OrbitStatus
    merged_into: int | None
    version: int
    state_vector: list[float]
    class_probability: float
    run_id: int | None
    unconfirmed: bool
    created_at: datetime
    updated_at: datetime
    # Worked out
    class_is_uncertain: bool
    is_live: bool  # it is a linkage or an attribution now
    has_withdrawn: bool  # of its tracklets
    has_undesignated: bool  # one that a triple can name
    is_restoring: bool  # a worker has yet to undo its rejection
    is_probably_accepted: bool
    is_discovery: bool


_COLUMNS = {column.name: column for column in (*candidates.c, *orbits.c)} | {
    "state": candidates.c.state,
    "state_vector": orbits.c.state,
    "class_is_uncertain": CLASS_IS_UNCERTAIN,
    "is_live": IS_LIVE,
    "has_withdrawn": HAS_WITHDRAWN_MEMBER,
    "has_undesignated": HAS_UNDESIGNATED_MEMBER,
    "is_restoring": IS_RESTORING,
    "is_probably_accepted": IS_PROBABLY_ACCEPTED,
    "is_discovery": IS_DISCOVERY,
}
_CANDIDATES = select(*(_COLUMNS[name].label(name) for name in Candidate.model_fields)).join_from(candidates, orbits)


def candidates_where(connection: Connection, which: ColumnElement[bool]) -> Sequence[Candidate]:
    return cast(Sequence[Candidate], connection.execute(_CANDIDATES.where(which)).all())
