"""Reads one candidate and what surrounds it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, select

from app.db.clauses import LARGEST_ID, Record, among
from app.db.runs import stored_settings
from app.db.sources import SOURCE
from app.db.tables.known import CARRIED_DESIGNATION
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import last_members, members, orbits, rivals
from app.db.tables.review import candidates
from app.jobs.methods import method_of
from app.review.candidates.clauses import IS_RIVAL
from app.review.candidates.record import Candidate, candidates_where
from app.review.errors import NotFoundError
from app.vocabulary import OrbitStatus


@dataclass(frozen=True)
class Rival:
    """A well-fitting set that lost to the candidate."""

    shared_ids: list[int]
    others: list[Record]  # its tracklets outside the candidate, each with the orbit that now holds it
    rms_arcsec: float
    false_probability: float


def read_candidate(connection: Connection, orbit_id: int) -> Candidate:
    found = candidates_where(connection, orbits.c.id == orbit_id) if 0 < orbit_id <= LARGEST_ID else ()
    if not found:
        raise NotFoundError(f"there is no linkage {orbit_id}")
    return found[0]


def read_members(connection: Connection, candidate: Candidate) -> Sequence[Record]:
    """Its tracklets in time order. H and residuals are null if the orbit ended before anyone decided on it."""
    held = members if candidate.status == OrbitStatus.CURRENT else last_members
    in_orbit = (held.c.tracklet_id == tracklets.c.id) & (held.c.orbit_id == candidate.orbit_id)
    return connection.execute(
        select(
            tracklets,
            SOURCE,
            CARRIED_DESIGNATION,
            *held.c["h_mag", "residual_east_arcsec", "residual_north_arcsec", "used"],
        )
        .outerjoin(held, in_orbit)
        .where(among(tracklets.c.id, candidate.tracklet_ids))
        .order_by(tracklets.c.mjd_tdb, tracklets.c.id)
    ).all()


def read_detections(connection: Connection, tracklet_ids: Sequence[int]) -> dict[int, list[Record]]:
    """Each tracklet's detections in time order."""
    found: dict[int, list[Record]] = {tracklet_id: [] for tracklet_id in tracklet_ids}
    query = select(detections).where(among(detections.c.tracklet_id, tracklet_ids)).order_by(detections.c.position)
    for row in connection.execute(query):
        found[row.tracklet_id].append(row)
    return found


def read_rivals(connection: Connection, candidate: Candidate) -> list[Rival]:
    """Likeliest first."""
    own = set(candidate.tracklet_ids)
    stored = connection.execute(
        select(rivals)
        .join(candidates, IS_RIVAL)
        .where(rivals.c.orbit_id == candidate.orbit_id)
        .order_by(rivals.c.rank.desc())
    ).all()
    settings = stored_settings(connection)
    ranks_are_odds = settings is None or method_of(settings).rank.is_odds
    outside = connection.execute(
        select(*tracklets.c["id", "trksub", "station", "night"], members.c.orbit_id)
        .outerjoin(members)
        .where(among(tracklets.c.id, {n for rival in stored for n in rival.tracklet_ids} - own))
        .order_by(tracklets.c.mjd_tdb)
    ).all()
    found = (
        Rival(
            [n for n in rival.tracklet_ids if n in own],
            [tracklet for tracklet in outside if tracklet.id in rival.tracklet_ids],
            rival.rms_arcsec,
            _false_beside(candidate, rival, ranks_are_odds),
        )
        for rival in stored
    )
    return sorted(found, key=lambda rival: rival.false_probability)


def _false_beside(candidate: Candidate, rival: Record, ranks_are_odds: bool) -> float:
    """A rival's false-link probability, given that it and the candidate cannot both be true.

    The stored one is of the set alone, and is not graded with the database's orbits as the candidate's is.
    """
    candidate_true: float = 1 - candidate.false_probability
    if ranks_are_odds:
        return 1 - candidate_true * math.exp(min(rival.rank - candidate.rank, 0))
    return max(float(rival.false_probability), candidate_true)
