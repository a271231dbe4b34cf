"""Compares candidates with the loaded catalogue, and records what matched.

Thousands of known orbits can resemble a linkage of a few days, and trying them takes seconds. That is done only for
linkages that a person has decided on. The others get a quick search, and the objects that their tracklets are
attributed to, which the pass over all tracklets finds far more cheaply.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from sqlalchemy import ColumnElement, Connection, Engine, any_, func, select, update

from app.astro.constants import ARCSEC
from app.db.clauses import Record, among
from app.db.columns import read_ids
from app.db.orbits import lock_orbits
from app.db.tables.known import attributions
from app.db.tables.observations import detections, tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.db.tables.review import candidates, known_objects
from app.jobs.locks import Lock, take
from app.jobs.queue import defer_many
from app.jobs.tasks import Task
from app.known.catalogue import current_catalogue, read_catalogue
from app.known.matching import Match, Observed
from app.review.candidates.clauses import IS_DESIGNATED_ITSELF, IS_KNOWN, IS_UNCOMPARED, SENT_STATES
from app.review.upkeep import sync
from app.review.upkeep.known_marks import mark_known, mark_unknown
from app.vocabulary import ReviewState

_LINKAGES_AT_ONCE = 500
# An orbit ends when the MPC takes its tracklets, but the next catalogue has its designation.
_WAS_SENT = candidates.c.state.in_(SENT_STATES) & ~candidates.c.is_attribution
_IS_DUE = (IS_LINKAGE | _WAS_SENT) & IS_UNCOMPARED


def flagged(connection: Connection) -> Sequence[Record]:
    known = select(candidates).join(orbits).where(IS_LINKAGE, IS_KNOWN)
    return connection.execute(known.order_by(candidates.c.orbit_id)).all()


def count_uncompared(connection: Connection) -> int:
    return connection.execute(select(func.count()).join_from(candidates, orbits).where(_IS_DUE)).scalar_one()


def compare_all(engine: Engine) -> None:
    """Compare every linkage that is due, committing as it goes."""
    while True:
        with engine.begin() as connection:
            if not compare_some(connection):
                return


def queue_comparisons(connection: Connection, priority: int) -> int:
    """Share out the linkages that are due among jobs that can run side by side. Returns how many are due."""
    due = sorted(read_ids(connection, select(candidates.c.orbit_id).join(orbits).where(_IS_DUE)).tolist())
    shares = (due[start : start + _LINKAGES_AT_ONCE] for start in range(0, len(due), _LINKAGES_AT_ONCE))
    defer_many(connection, Task.MATCH_SHARE, ({"orbit_ids": share} for share in shares), priority=priority)
    return len(due)


def compare_share(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """Those that are still due. Whoever needs all comparisons done waits for the shares that are under way."""
    take(connection, Lock.MATCHING, shared=True)
    _compare(connection, among(candidates.c.orbit_id, orbit_ids))


def compare_some(connection: Connection, *conditions: ColumnElement[bool]) -> bool:
    """Compare a few hundred of the linkages that are due. False if none was."""
    take(connection, Lock.MATCHING)
    return _compare(connection, *conditions)


def _compare(connection: Connection, *conditions: ColumnElement[bool]) -> bool:
    loaded = current_catalogue(connection)
    due = connection.execute(
        select(*candidates.c["orbit_id", "tracklet_ids"], *orbits.c["epoch_mjd_tdb", "state", "covariance"])
        .add_columns((candidates.c.state == ReviewState.PENDING).label("is_pending"))
        .join_from(candidates, orbits)
        .where(_IS_DUE, *conditions)
        .limit(_LINKAGES_AT_ONCE)
    ).all()
    if loaded is None or not due:
        return False
    catalogue = read_catalogue(connection, loaded)
    if catalogue is not None:
        radius, suspects = loaded.radius_arcsec * ARCSEC, _suspects(connection, loaded.id, due)
        pending = {orbit.orbit_id for orbit in due if orbit.is_pending}
        matches = {
            orbit_id: catalogue.match(linkage, radius, quick=orbit_id in pending, suspects=suspects[orbit_id])
            for orbit_id, linkage in _read_observed(connection, due).items()
        }
        _store(connection, loaded.id, due, matches)
    return True


def compare_with_attributions(connection: Connection, after_id: int) -> None:
    """Once more for the linkages that are not flagged, though a tracklet after this id is attributed to an object."""
    holders = select(members.c.orbit_id).join(attributions, attributions.c.tracklet_id == members.c.tracklet_id)
    is_holder = candidates.c.orbit_id.in_(holders.where(members.c.tracklet_id > after_id))
    connection.execute(update(candidates).where(is_holder, ~IS_KNOWN).values(catalogue_id=None))
    while compare_some(connection, is_holder):
        pass


def _suspects(connection: Connection, catalogue_id: int, due: Sequence[Record]) -> defaultdict[int, list[int]]:
    """By linkage, the positions of the objects that its tracklets are attributed to, or that it was last taken for."""
    is_due = among(candidates.c.orbit_id, [orbit.orbit_id for orbit in due])
    attributed = select(candidates.c.orbit_id, attributions.c.designation).join_from(
        candidates, attributions, attributions.c.tracklet_id == any_(candidates.c.tracklet_ids)
    )
    flagged_as = select(candidates.c.orbit_id, candidates.c.known_designation)
    named = attributed.where(is_due).union(flagged_as.where(is_due)).subquery()
    is_that_object = (known_objects.c.catalogue_id == catalogue_id) & (
        known_objects.c.designation == named.c.designation
    )
    suspects = defaultdict(list)
    for orbit_id, position in connection.execute(
        select(named.c.orbit_id, known_objects.c.position).join_from(named, known_objects, is_that_object)
    ):
        suspects[orbit_id].append(position)
    return suspects


def _read_observed(connection: Connection, due: Sequence[Record]) -> dict[int, Observed]:
    is_middle = (detections.c.tracklet_id == tracklets.c.id) & (detections.c.position == tracklets.c.n_detections // 2)
    rows = connection.execute(
        select(
            candidates.c.orbit_id,
            tracklets.c.night,
            *detections.c["mjd_tdb", "ra", "dec", "observer_x", "observer_y", "observer_z"],
        )
        .join_from(candidates, tracklets, tracklets.c.id == any_(candidates.c.tracklet_ids))
        .join(detections, is_middle)
        .where(among(candidates.c.orbit_id, (orbit.orbit_id for orbit in due)))
        .order_by(candidates.c.orbit_id)
    )
    fitted = {orbit.orbit_id: orbit for orbit in due}
    observed = {}
    for orbit_id, own in groupby(rows, lambda row: row.orbit_id):
        _, night, mjd_tdb, ra, dec, *observer = map(np.array, zip(*own, strict=True))
        orbit = fitted[orbit_id]
        state, covariance = np.array(orbit.state), np.reshape(orbit.covariance, (6, 6))
        observed[orbit_id] = Observed(
            orbit.epoch_mjd_tdb, state, covariance, night, mjd_tdb, ra, dec, np.column_stack(observer)
        )
    return observed


def _store(connection: Connection, catalogue_id: int, due: Sequence[Record], matches: dict[int, Match | None]) -> None:
    """Linkages that changed while they were being compared stay due, as all do if the catalogue was replaced."""
    lock_orbits(connection)
    loaded = current_catalogue(connection)
    if loaded is None or loaded.id != catalogue_id:
        return
    compared = {orbit.orbit_id: orbit.tracklet_ids for orbit in due}
    query = select(candidates, IS_DESIGNATED_ITSELF.label("is_designated_itself"))
    now = connection.execute(query.where(among(candidates.c.orbit_id, compared)))
    unchanged = [candidate for candidate in now if candidate.tracklet_ids == compared[candidate.orbit_id]]
    by_catalogue = [c for c in unchanged if not c.is_designated_itself]
    for candidate in by_catalogue:
        if match := matches.get(candidate.orbit_id):
            _flag(connection, candidate, catalogue_id, match)
    cleared = [c for c in by_catalogue if c.known_designation and not matches.get(c.orbit_id)]
    mark_unknown(connection, cleared, f"no object of {loaded.name} matches")
    done = among(candidates.c.orbit_id, (candidate.orbit_id for candidate in unchanged))
    connection.execute(update(candidates).where(done).values(catalogue_id=catalogue_id))
    sync.reassess(connection, [c.orbit_id for c in unchanged if c.known_designation or matches.get(c.orbit_id)])


def _flag(connection: Connection, candidate: Record, catalogue_id: int, match: Match) -> None:
    its_line = known_objects.c.catalogue_id == catalogue_id, known_objects.c.position == match.position
    known = connection.execute(select(known_objects).where(*its_line)).one()
    mark_known(connection, candidate, known.designation, known.name, match.offset / ARCSEC, match.n_tracklets)
