"""Changing orbits. Every change takes `lock_orbits`, and one of members, grade or status raises the version and
leaves a row of history.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Integer,
    Table,
    case,
    cast,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import REGCLASS, aggregate_order_by

from app.astro.orbit_classes import class_probabilities
from app.db import runs
from app.db.clauses import among
from app.db.copying.bulk import copy_columns, copy_to_twin
from app.db.explanations import add_explanations
from app.db.fits import RESIDUAL_COLUMNS, Fits, starts_of
from app.db.planning import planning_anew
from app.db.records import ORBIT_FIELDS
from app.db.tables.access import proposed_linkages
from app.db.tables.orbits import explanations, last_members, members, orbit_history, orbits, rivals, vetoes
from app.db.tables.review import candidate_events, candidates
from app.jobs.locks import Lock, take
from app.vocabulary import OrbitStatus, ReviewState

MEMBER_IDS = (
    select(func.array_agg(aggregate_order_by(members.c.tracklet_id, members.c.tracklet_id)))
    .where(members.c.orbit_id == orbits.c.id)
    .correlate(orbits)
    .scalar_subquery()
)
_ATTRIBUTED_IDS = (
    select(func.array_agg(aggregate_order_by(last_members.c.tracklet_id, last_members.c.tracklet_id)))
    .where(last_members.c.orbit_id == orbits.c.id, orbits.c.status == OrbitStatus.ATTRIBUTED)
    .correlate(orbits)
    .scalar_subquery()
)
TRACKLET_IDS = func.coalesce(MEMBER_IDS, _ATTRIBUTED_IDS, type_=ARRAY(Integer))  # of a current or attributed orbit
_MEMBERS_OR_NONE = func.coalesce(TRACKLET_IDS, literal([], ARRAY(Integer)))
SINGLE_IDS = MEMBER_IDS.where(func.cardinality(members.c.used) == 1)  # null where there are none
IS_DECISION = candidate_events.c.actor.is_not(None) & candidate_events.c.action.not_in(("noted", "skipped"))
# A person proposed the orbit, or decided something about it.
HAS_PATRON = exists().where(proposed_linkages.c.orbit_id == orbits.c.id) | exists().where(
    candidate_events.c.orbit_id == orbits.c.id, IS_DECISION
)
_SAME_FIT = 1e-4  # relative, in a; what is left between two converged fits of the same detections is far less
_NEXT_VERSION: dict[str, ColumnElement[Any]] = {"version": orbits.c.version + 1, "updated_at": func.clock_timestamp()}


def lock_orbits(connection: Connection) -> None:
    """Until the transaction ends, nobody else changes an orbit or decides on one."""
    take(connection, Lock.ORBITS)


def member_ids(connection: Connection, orbit_id: int) -> list[int]:
    return list(
        connection.scalars(
            select(members.c.tracklet_id).where(members.c.orbit_id == orbit_id).order_by(members.c.tracklet_id)
        )
    )


def note_history(connection: Connection, orbit_ids: Iterable[int], event: str, run_id: int | None) -> None:
    now = select(
        orbits.c.id,
        orbits.c.version,
        literal(event),
        _MEMBERS_OR_NONE,
        orbits.c.grade,
        literal(run_id, orbits.c.run_id.type),
    )
    columns = ["orbit_id", "version", "event", "tracklet_ids", "grade", "run_id"]
    connection.execute(insert(orbit_history).from_select(columns, now.where(among(orbits.c.id, list(orbit_ids)))))


def _vacate(connection: Connection, orbit_ids: Sequence[int]) -> None:
    for table in (members, rivals, explanations):
        connection.execute(delete(table).where(among(table.c.orbit_id, orbit_ids)))


def _add_members(
    connection: Connection, orbit_ids: Sequence[int], fits: Fits, status: str = OrbitStatus.CURRENT
) -> None:
    """With their explanations. Members with one number of detections go together, as their arrays have one shape."""
    add_explanations(connection, orbit_ids, fits)
    owners, counts = np.repeat(orbit_ids, fits.sizes), fits.members["n_detections"]
    starts = starts_of(counts)
    for count in np.unique(counts):
        chosen = counts == count
        residuals = fits.residuals[starts[chosen, None] + np.arange(count)]
        columns = {name: fits.members[name][chosen] for name in ("tracklet_id", "h_mag")}
        columns |= {name: residuals[name] for name in RESIDUAL_COLUMNS}
        copy_columns(
            connection,
            last_members if status == OrbitStatus.ATTRIBUTED else members,
            {"orbit_id": owners[chosen], **columns},
        )


def _fitted_columns(orbit_ids: Sequence[int], fits: Fits) -> dict[str, NDArray[Any]]:
    columns = {"id": np.array(orbit_ids), **{name: fits.orbits[name] for name in ORBIT_FIELDS}}
    return columns | {"class_probability": class_probabilities(columns["state"], columns["covariance"])}


def _stage_fits(connection: Connection, orbit_ids: Sequence[int], fits: Fits) -> tuple[Table, dict[str, Any]]:
    """A twin of `orbits` that holds the fits, and the values with which an update copies them from it."""
    columns = _fitted_columns(orbit_ids, fits)
    new = copy_to_twin(connection, orbits, columns)
    return new, {name: new.c[name] for name in columns if name != "id"}


def create(connection: Connection, fits: Fits, run_id: int | None, status: str = OrbitStatus.CURRENT) -> list[int]:
    if not (count := len(fits.orbits)):
        return []
    lock_orbits(connection)
    sequence = select(cast(func.pg_get_serial_sequence("orbits", "id"), REGCLASS)).scalar_subquery()
    next_ids = select(func.array_agg(func.nextval(sequence))).select_from(func.generate_series(1, count))
    ids = sorted(connection.execute(next_ids).scalar_one())
    now = np.datetime64(connection.execute(select(func.timezone("UTC", func.clock_timestamp()))).scalar_one())
    common = {"status": status.encode(), "version": 1, "updated_at": now} | (
        {} if run_id is None else {"run_id": run_id}
    )
    copy_columns(connection, orbits, _fitted_columns(ids, fits) | {k: np.full(count, v) for k, v in common.items()})
    with planning_anew(connection):
        _add_members(connection, ids, fits, status)
        note_history(connection, ids, "created", run_id)
    return ids


def _event(before: set[int], after: set[int]) -> str:
    return "extended" if after > before else "reduced" if after < before else "changed"


def replace(
    connection: Connection, orbit_ids: Sequence[int], fits: Fits, run_id: int | None, status: str = OrbitStatus.CURRENT
) -> None:
    if not orbit_ids:
        return
    lock_orbits(connection)
    after = dict(zip(orbit_ids, fits.tracklet_ids(), strict=True))
    before = connection.execute(select(orbits.c.id, TRACKLET_IDS).where(among(orbits.c.id, orbit_ids)))
    events = {orbit_id: _event(set(ids or ()), set(after[orbit_id])) for orbit_id, ids in before}
    _vacate(connection, orbit_ids)
    if status == OrbitStatus.ATTRIBUTED:
        connection.execute(delete(last_members).where(among(last_members.c.orbit_id, orbit_ids)))
    new, values = _stage_fits(connection, orbit_ids, fits)
    standing = {"status": status, "run_id": run_id, "unconfirmed": False}  # also for one whose rejection is undone
    connection.execute(update(orbits).where(orbits.c.id == new.c.id).values(**values, **_NEXT_VERSION, **standing))
    _add_members(connection, orbit_ids, fits, status)
    for event in set(events.values()):
        note_history(connection, (orbit_id for orbit_id in events if events[orbit_id] == event), event, run_id)


def refit_in_place(connection: Connection, orbit_ids: Sequence[int], fits: Fits) -> None:
    """A relink's fits of the same members, which leave the orbits unconfirmed. Each keeps its lead over its rivals."""
    if not orbit_ids:
        return
    lock_orbits(connection)
    new, values = _stage_fits(connection, orbit_ids, fits)
    its_rivals = update(rivals).where(rivals.c.orbit_id == orbits.c.id, orbits.c.id == new.c.id)
    connection.execute(its_rivals.values(rank=rivals.c.rank + new.c.rank - orbits.c.rank))
    has_moved = func.abs(new.c.a - orbits.c.a) > _SAME_FIT * func.abs(orbits.c.a)
    updated_at = case((has_moved, func.clock_timestamp()), else_=orbits.c.updated_at)
    standing = {"updated_at": updated_at, "unconfirmed": True}
    connection.execute(update(orbits).where(orbits.c.id == new.c.id).values(**values, **standing))
    for table in (members, explanations):
        connection.execute(delete(table).where(among(table.c.orbit_id, orbit_ids)))
    _add_members(connection, orbit_ids, fits)


def confirm(connection: Connection, orbit_ids: Sequence[int]) -> None:
    if orbit_ids:
        connection.execute(update(orbits).where(among(orbits.c.id, orbit_ids)).values(unconfirmed=False))


def _set_column(connection: Connection, name: str, by_id: Mapping[int, float]) -> None:
    if by_id:
        new = copy_to_twin(connection, orbits, {"id": np.array(list(by_id)), name: np.array(list(by_id.values()))})
        connection.execute(update(orbits).where(orbits.c.id == new.c.id).values({name: new.c[name]}))


def _keep_last_members(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """Of those that a person decided on. An orbit can end twice, if its rejection was undone."""
    decided = select(candidates.c.orbit_id).where(
        among(candidates.c.orbit_id, orbit_ids), candidates.c.state != ReviewState.PENDING, ~candidates.c.is_attribution
    )
    rows = select(*members.c[tuple(last_members.c.keys())]).where(members.c.orbit_id.in_(decided))
    connection.execute(delete(last_members).where(last_members.c.orbit_id.in_(decided)))
    connection.execute(insert(last_members).from_select(last_members.c.keys(), rows))


def end_all(connection: Connection, orbit_ids: Sequence[int], status: str, run_id: int | None) -> None:
    """The history keeps the last members."""
    if not orbit_ids:
        return
    lock_orbits(connection)
    connection.execute(update(orbits).where(among(orbits.c.id, orbit_ids)).values(status=status, **_NEXT_VERSION))
    note_history(connection, orbit_ids, status, run_id)
    _keep_last_members(connection, orbit_ids)
    _vacate(connection, orbit_ids)


def merge_all(connection: Connection, heirs: Mapping[int, int], run_id: int | None) -> None:
    """End orbits whose tracklets went to another, given by id."""
    if heirs:
        end_all(connection, list(heirs), OrbitStatus.MERGED, run_id)
        _set_column(connection, "merged_into", heirs)


def set_probabilities(connection: Connection, probabilities: Mapping[int, float]) -> None:
    _set_column(connection, "false_probability", probabilities)


def regrade(connection: Connection, orbit_ids: Sequence[int], grade: str, run_id: int | None) -> None:
    if not orbit_ids:
        return
    lock_orbits(connection)
    connection.execute(update(orbits).where(among(orbits.c.id, orbit_ids)).values(grade=grade, **_NEXT_VERSION))
    note_history(connection, orbit_ids, "regraded", run_id)


def reject_all(connection: Connection, orbit_ids: Sequence[int]) -> None:
    """End orbits so that neither they nor any part of one comes back, and free their tracklets for other linkages."""
    lock_orbits(connection)
    sets = select(orbits.c.id, _MEMBERS_OR_NONE).where(
        among(orbits.c.id, orbit_ids), orbits.c.status != OrbitStatus.ATTRIBUTED
    )
    connection.execute(insert(vetoes).from_select(["orbit_id", "tracklet_ids"], sets))
    freed = list(connection.scalars(select(members.c.tracklet_id).where(among(members.c.orbit_id, orbit_ids))))
    end_all(connection, orbit_ids, OrbitStatus.REJECTED, None)
    runs.reopen(connection, sorted(freed))


def veto_member(connection: Connection, orbit_id: int, tracklet_id: int) -> None:
    """Keep a tracklet from being linked with this orbit's other members again."""
    lock_orbits(connection)
    others = [member for member in member_ids(connection, orbit_id) if member != tracklet_id]
    connection.execute(insert(vetoes).values(orbit_id=orbit_id, tracklet_ids=others, dropped_id=tracklet_id))
