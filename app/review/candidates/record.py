"""A candidate with its orbit, and the query that reads it."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from app.db.tables.orbits import CLASS_IS_UNCERTAIN, orbits
from app.db.tables.review import candidates
from app.review.candidates.clauses import HAS_UNDESIGNATED_MEMBER, HAS_WITHDRAWN_MEMBER, IS_LIVE
from app.review.candidates.departures import IS_DISCOVERY, IS_PROBABLY_ACCEPTED
from app.review.candidates.restoring import IS_RESTORING


class Candidate(NamedTuple):
    """The tables in `app.db.tables` say what their columns mean."""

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
    # Of `orbits`
    status: str  # an OrbitStatus
    merged_into: int | None
    version: int
    is_linkage: bool
    epoch_mjd_tdb: float
    state_vector: list[float]
    covariance: list[float]
    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float
    q: float
    h_mag: float | None
    orbit_class: str
    class_probability: float
    rms_arcsec: float
    normalised_rms: float
    n_tracklets: int
    n_nights: int
    n_detections: int
    arc_days: float
    single_nights: int
    single_arc_days: float
    rank: float
    log_odds: float
    false_probability: float
    grade: str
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


_COLUMNS = {column.name: column for column in (*orbits.c, *candidates.c)} | {
    "grade": orbits.c.grade,
    "state_vector": orbits.c.state,
    "class_is_uncertain": CLASS_IS_UNCERTAIN,
    "is_live": IS_LIVE,
    "has_withdrawn": HAS_WITHDRAWN_MEMBER,
    "has_undesignated": HAS_UNDESIGNATED_MEMBER,
    "is_restoring": IS_RESTORING,
    "is_probably_accepted": IS_PROBABLY_ACCEPTED,
    "is_discovery": IS_DISCOVERY,
}
CANDIDATES = select(*(_COLUMNS[name].label(name) for name in Candidate._fields)).join_from(candidates, orbits)
