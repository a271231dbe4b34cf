"""What follows from attributing tracklets to known objects: they leave the search, and become candidates.

A known object's securely attributed tracklets are one candidate, an *attribution*, until that is exported; later ones
make another. Its orbit is the catalogue's, stored with the status `attributed`, which the search never sees. Tracklets
stay in a linkage that is that very object, as the linkage is a candidate already.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Text,
    any_,
    case,
    exists,
    func,
    insert,
    literal,
    select,
    true,
    update,
)
from sqlalchemy.dialects.postgresql import aggregate_order_by, array

from app.db import orbits as orbit_store
from app.db import runs
from app.db.clauses import among
from app.db.copying.bulk import copy_to_twin
from app.db.fits import Fits
from app.db.known_passes import ATTRIBUTED_CATALOGUE
from app.db.planning import planning_anew
from app.db.tables.known import IS_DESIGNATED, attributions
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members, orbits, vetoes
from app.db.tables.review import batch_links, candidates, known_objects
from app.known.attributed_orbits import Described, describe
from app.review.candidates.clauses import IS_DESIGNATED_ITSELF, LINK_STANDS, OPEN_STATES
from app.review.upkeep import sync
from app.settings.linking import LinkingSettings
from app.vocabulary import Grade, OrbitStatus, ReviewState

_AT_ONCE = 5000  # candidates whose detections are in memory together
_IS_OPEN = (orbits.c.status == OrbitStatus.ATTRIBUTED) & candidates.c.state.in_(OPEN_STATES)
_IS_SAME_OBJECT = candidates.c.known_designation == attributions.c.designation
_REJECTED = select(func.unnest(candidates.c.tracklet_ids).label("tracklet_id"), candidates.c.known_designation).where(
    candidates.c.is_attribution, candidates.c.state == ReviewState.REJECTED
)
_DROPPED = select(vetoes.c.dropped_id, candidates.c.known_designation).where(
    candidates.c.is_attribution, candidates.c.orbit_id == vetoes.c.orbit_id
)
_RULED_OUT = _REJECTED.union_all(_DROPPED).subquery()
_IS_REJECTED = exists().where(
    _RULED_OUT.c.tracklet_id == attributions.c.tracklet_id, _RULED_OUT.c.known_designation == attributions.c.designation
)
_IS_IN_ITS_LINKAGE = exists().where(
    members.c.tracklet_id == attributions.c.tracklet_id,
    candidates.c.orbit_id == members.c.orbit_id,
    _IS_SAME_OBJECT | IS_DESIGNATED_ITSELF,
)
_WAS_SENT = exists().where(batch_links.c.tracklet_ids.bool_op("@>")(array([tracklets.c.id])), LINK_STANDS)


def _set(connection: Connection, name: str, value: ColumnElement[Any], which: ColumnElement[bool]) -> list[int]:
    """Returns the tracklets for which it changed to false."""
    column = attributions.c[name]
    change = update(attributions).where(which, column.is_distinct_from(value)).values({name: value})
    return [row[0] for row in connection.execute(change.returning(attributions.c.tracklet_id, column)) if not row[1]]


def _withhold(connection: Connection, which: ColumnElement[bool], secure_probability: float) -> None:
    is_secure = attributions.c.false_probability < secure_probability
    is_designated = exists().where(tracklets.c.id == attributions.c.tracklet_id, IS_DESIGNATED)
    _set(connection, "grade", case((is_secure, Grade.SECURE), else_=Grade.TENTATIVE), which)
    _set(connection, "is_rejected", _IS_REJECTED, which)
    is_withheld = is_secure & ~attributions.c.is_rejected & ~_IS_IN_ITS_LINKAGE & ~is_designated
    runs.reopen(connection, sorted(_set(connection, "is_withheld", is_withheld, which)))


def _wanted(connection: Connection, which: ColumnElement[bool]) -> dict[str, list[int]]:
    """By designation: the tracklets that its open candidate should have."""
    ids = func.array_agg(aggregate_order_by(tracklets.c.id, tracklets.c.id))
    is_catalogued = exists().where(known_objects.c.designation == attributions.c.designation)
    query = select(attributions.c.designation, ids).join(tracklets, tracklets.c.id == attributions.c.tracklet_id)
    query = query.where(
        which, attributions.c.is_withheld, tracklets.c.withdrawn_at.is_(None), is_catalogued, ~_WAS_SENT
    )
    rows = connection.execute(query.group_by(attributions.c.designation).order_by("designation"))
    return {designation: list(own) for designation, own in rows}


def _write(connection: Connection, described: Sequence[Described], orbit_ids: Mapping[str, int]) -> None:
    """`orbit_ids` has, by designation, the candidates that exist."""
    changed = [one for one in described if one.designation in orbit_ids]
    new = [one for one in described if one.designation not in orbit_ids]
    ids = [orbit_ids[one.designation] for one in changed]
    orbit_store.replace(connection, ids, Fits.of([one.record for one in changed]), None, OrbitStatus.ATTRIBUTED)
    new_ids = orbit_store.create(connection, Fits.of([one.record for one in new]), None, OrbitStatus.ATTRIBUTED)
    rows = [
        {"orbit_id": orbit_id, "known_designation": one.designation, "tracklet_ids": one.record.tracklet_ids}
        | {"grade": one.record.grade, "orbit_version": 1, "eligible_under": [], "is_attribution": True}
        for orbit_id, one in zip(new_ids, new, strict=True)
    ]
    if rows:
        connection.execute(insert(candidates), rows)
    facts = {
        "orbit_id": [*ids, *new_ids],
        "known_name": [one.name for one in (*changed, *new)],
        "known_offset_arcsec": [one.offset_arcsec for one in (*changed, *new)],
        "known_tracklets": [one.record.n_tracklets for one in (*changed, *new)],
    }
    staged = copy_to_twin(connection, candidates, {name: np.array(values) for name, values in facts.items()})
    values = {name: staged.c[name] for name in facts if name != "orbit_id"}
    connection.execute(update(candidates).where(candidates.c.orbit_id == staged.c.orbit_id).values(values))
    sync.refresh(connection, [*ids, *new_ids])


def gather(connection: Connection, designations: Sequence[str] | None = None) -> None:
    """Bring the search and the candidates in step with the attributions, of these objects or of all.

    Tracklets that return are searched by the next run. A worker takes those that leave out of their orbits.
    """
    if (catalogue_id := connection.scalar(select(ATTRIBUTED_CATALOGUE))) is None:
        return
    orbit_store.lock_orbits(connection)
    threshold = (runs.stored_settings(connection) or LinkingSettings()).secure_probability
    attribution_is_chosen, candidate_is_chosen = (
        true() if designations is None else column == any_(literal(list(designations), ARRAY(Text)))
        for column in (attributions.c.designation, candidates.c.known_designation)
    )
    is_open = (candidates.c.orbit_id == orbits.c.id) & _IS_OPEN & candidate_is_chosen
    with planning_anew(connection):
        _withhold(connection, attribution_is_chosen, threshold)
        wanted = _wanted(connection, attribution_is_chosen)
        rows = connection.execute(select(candidates).where(is_open).order_by(candidates.c.orbit_id.desc())).all()
        kept = {row.known_designation: row for row in rows if row.known_designation in wanted}  # the oldest of each
        ended = sorted({row.orbit_id for row in rows} - {row.orbit_id for row in kept.values()})
        orbit_store.end_all(connection, ended, OrbitStatus.DISSOLVED, None)
        sync.refresh(connection, ended)
        due = [name for name, ids in wanted.items() if name not in kept or kept[name].tracklet_ids != ids]
        orbit_ids = {name: row.orbit_id for name, row in kept.items()}
        for start in range(0, len(due), _AT_ONCE):
            some = {name: wanted[name] for name in due[start : start + _AT_ONCE]}
            _write(connection, describe(connection, some, threshold), orbit_ids)
        stale = update(candidates).where(is_open, candidates.c.catalogue_id.is_distinct_from(catalogue_id))
        compared = connection.scalars(stale.values(catalogue_id=catalogue_id).returning(candidates.c.orbit_id))
        sync.reassess(connection, sorted(set(compared) & set(orbit_ids.values())))


def gather_for(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """After a person's decision on these candidates, for those that are attributions."""
    chosen = select(candidates.c.known_designation).where(among(candidates.c.orbit_id, orbit_ids))
    if designations := connection.scalars(chosen.where(candidates.c.is_attribution)).all():
        gather(connection, designations)


def drop(connection: Connection, orbit_id: int, tracklet_id: int) -> None:
    """For good: the tracklet is not this object."""
    connection.execute(insert(vetoes).values(orbit_id=orbit_id, tracklet_ids=[], dropped_id=tracklet_id))
    gather_for(connection, [orbit_id])


def revive(connection: Connection, orbit_id: int) -> str | None:
    """After its rejection was undone. Returns why that failed."""
    its_own = orbits.c.id == orbit_id
    connection.execute(
        update(orbits).where(its_own).values(status=OrbitStatus.ATTRIBUTED, version=orbits.c.version + 1)
    )
    orbit_store.note_history(connection, [orbit_id], "changed", None)
    gather_for(connection, [orbit_id])
    if connection.scalar(select(orbits.c.status).where(its_own)) == OrbitStatus.ATTRIBUTED:
        sync.refresh(connection, [orbit_id])
        return None
    connection.execute(update(orbits).where(its_own).values(status=OrbitStatus.REJECTED))
    return "its tracklets are no longer attributed to that object, or an older candidate has them"
