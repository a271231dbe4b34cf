"""Changing orbits. Every change takes `lock_orbits`, raises the version and leaves a row of history."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Integer,
    bindparam,
    delete,
    func,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import aggregate_order_by

from app.db import runs
from app.db.observations import among
from app.db.records import OrbitRecord
from app.db.tables.orbits import members, orbit_history, orbits, rivals, vetoes

_ORBITS_LOCK = 0x6172636F  # "arco"

MEMBER_IDS = (
    select(func.array_agg(aggregate_order_by(members.c.tracklet_id, members.c.tracklet_id)))
    .where(members.c.orbit_id == orbits.c.id)
    .correlate(orbits)
    .scalar_subquery()
)
_NEXT_VERSION: dict[str, ColumnElement[Any]] = {"version": orbits.c.version + 1, "updated_at": func.clock_timestamp()}


def lock_orbits(connection: Connection) -> None:
    """Until the transaction ends, nobody else changes an orbit or decides on one."""
    connection.execute(select(func.pg_advisory_xact_lock(_ORBITS_LOCK)))


def member_ids(connection: Connection, orbit_id: int) -> list[int]:
    return list(
        connection.scalars(
            select(members.c.tracklet_id).where(members.c.orbit_id == orbit_id).order_by(members.c.tracklet_id)
        )
    )


def _note(connection: Connection, orbit_ids: Iterable[int], event: str, run_id: int | None) -> None:
    now = select(
        orbits.c.id,
        orbits.c.version,
        literal(event),
        func.coalesce(MEMBER_IDS, literal([], ARRAY(Integer))),
        orbits.c.grade,
        literal(run_id, orbits.c.run_id.type),
    )
    columns = ["orbit_id", "version", "event", "tracklet_ids", "grade", "run_id"]
    connection.execute(insert(orbit_history).from_select(columns, now.where(among(orbits.c.id, list(orbit_ids)))))


def _vacate(connection: Connection, orbit_ids: Sequence[int]) -> None:
    for table in (members, rivals):
        connection.execute(delete(table).where(among(table.c.orbit_id, orbit_ids)))


def _add_members(connection: Connection, records: Mapping[int, OrbitRecord]) -> None:
    rows = [{"orbit_id": orbit_id, **dict(member)} for orbit_id, record in records.items() for member in record.members]
    connection.execute(insert(members), rows)


def _columns(record: OrbitRecord, run_id: int | None) -> dict[str, Any]:
    return record.model_dump(exclude={"members"}) | {"run_id": run_id}


def create_all(connection: Connection, records: Sequence[OrbitRecord], run_id: int | None) -> list[int]:
    if not records:
        return []
    lock_orbits(connection)
    statement = insert(orbits).values(status="current", version=1, updated_at=func.clock_timestamp())
    ids = list(
        connection.scalars(
            statement.returning(orbits.c.id, sort_by_parameter_order=True),
            [_columns(record, run_id) for record in records],
        )
    )
    _add_members(connection, dict(zip(ids, records, strict=True)))
    _note(connection, ids, "created", run_id)
    return ids


def _event(before: set[int], after: set[int]) -> str:
    return "extended" if after > before else "reduced" if after < before else "changed"


def replace_all(connection: Connection, records: Mapping[int, OrbitRecord], run_id: int | None) -> None:
    """Give orbits new fits and members, all at once so that they can trade tracklets."""
    if not records:
        return
    lock_orbits(connection)
    before = connection.execute(select(orbits.c.id, MEMBER_IDS).where(among(orbits.c.id, list(records))))
    events = {orbit_id: _event(set(ids or ()), set(records[orbit_id].tracklet_ids)) for orbit_id, ids in before}
    _vacate(connection, list(records))
    rows = [{"orbit": orbit_id, **_columns(record, run_id)} for orbit_id, record in records.items()]
    connection.execute(update(orbits).where(orbits.c.id == bindparam("orbit")).values(_NEXT_VERSION), rows)
    _add_members(connection, records)
    for event in set(events.values()):
        _note(connection, (orbit_id for orbit_id in events if events[orbit_id] == event), event, run_id)


def end_all(connection: Connection, orbit_ids: Sequence[int], status: str, run_id: int | None) -> None:
    """The history keeps the last members."""
    lock_orbits(connection)
    connection.execute(update(orbits).where(among(orbits.c.id, orbit_ids)).values(status=status, **_NEXT_VERSION))
    _note(connection, orbit_ids, status, run_id)
    _vacate(connection, orbit_ids)


def merge_all(connection: Connection, heirs: Mapping[int, int], run_id: int | None) -> None:
    """End orbits whose tracklets went to another, given by id."""
    if heirs:
        end_all(connection, list(heirs), "merged", run_id)
        rows = [{"orbit": orbit_id, "merged_into": heir} for orbit_id, heir in heirs.items()]
        connection.execute(update(orbits).where(orbits.c.id == bindparam("orbit")), rows)


def set_probabilities(connection: Connection, probabilities: Mapping[int, float]) -> None:
    if probabilities:
        rows = [{"orbit": orbit_id, "false_probability": value} for orbit_id, value in probabilities.items()]
        connection.execute(update(orbits).where(orbits.c.id == bindparam("orbit")), rows)


def regrade(connection: Connection, orbit_ids: Sequence[int], grade: str, run_id: int | None) -> None:
    lock_orbits(connection)
    connection.execute(update(orbits).where(among(orbits.c.id, orbit_ids)).values(grade=grade, **_NEXT_VERSION))
    _note(connection, orbit_ids, "regraded", run_id)


def reject(connection: Connection, orbit_id: int) -> None:
    """End an orbit so that neither it nor any part of it comes back, and free its tracklets for other linkages."""
    lock_orbits(connection)
    ids = member_ids(connection, orbit_id)
    connection.execute(insert(vetoes).values(orbit_id=orbit_id, tracklet_ids=ids))
    end_all(connection, [orbit_id], "rejected", None)
    runs.reopen(connection, ids)


def veto_member(connection: Connection, orbit_id: int, tracklet_id: int) -> None:
    """Keep a tracklet from being linked with this orbit's other members again."""
    lock_orbits(connection)
    others = [member for member in member_ids(connection, orbit_id) if member != tracklet_id]
    connection.execute(insert(vetoes).values(orbit_id=orbit_id, tracklet_ids=others, dropped_id=tracklet_id))
