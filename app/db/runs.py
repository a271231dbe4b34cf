"""Starting linking runs, and reading how they are doing."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, exists, func, insert, select, text, update

from app.db import queue
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members
from app.db.tables.runs import blocks, reopened, runs
from app.errors import SettingsError
from app.settings.linking import LinkingSettings

ADVANCE_TASK = "linking.advance"
BLOCK_TASK = "linking.block"
_START_LOCK = 0x61726372  # "arcr"
_MAY_CHANGE = {"deep_max_tracklets"}  # says how much to search, not how

Run = Row[Any]


class Progress(NamedTuple):
    run_id: int
    stage: str | None  # None before the first
    done: int  # blocks of this stage
    total: int


def latest_run(connection: Connection) -> Run | None:
    return connection.execute(select(runs).order_by(runs.c.id.desc()).limit(1)).one_or_none()


def stored_settings(connection: Connection) -> LinkingSettings | None:
    """Those of the results in the database; None before its first run."""
    run = latest_run(connection)
    return LinkingSettings.model_validate(run.settings) if run else None


def settings_for(connection: Connection, given: LinkingSettings) -> LinkingSettings:
    """The database's settings. Any that the user gave must agree with them."""
    stored = stored_settings(connection)
    if stored is None:
        return given
    for name in sorted(given.model_fields_set - _MAY_CHANGE):
        if getattr(given, name) != getattr(stored, name):
            raise SettingsError(
                f"this database was linked with {name} = {getattr(stored, name)}, not {getattr(given, name)}; "
                "results made under different settings do not mix, so use another --database"
            )
    return stored.model_copy(update={name: getattr(given, name) for name in given.model_fields_set & _MAY_CHANGE})


def check_request(settings: LinkingSettings, deep: bool | None) -> None:
    if settings.method == "paper" and deep is False:
        raise SettingsError("--no-deep leaves the paper's method nothing to do: it is the all-pairs search")


def reopen(connection: Connection, tracklet_ids: Iterable[int], run_id: int | None = None) -> None:
    """Have the next run, or the given one, search these old tracklets as if they were new."""
    if rows := [{"tracklet_id": int(tracklet), "run_id": run_id} for tracklet in tracklet_ids]:
        connection.execute(insert(reopened), rows)


def last_tracklet_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(tracklets.c.id))) or 0


def deep_searched_id(connection: Connection) -> int:
    """The all-pairs search has covered the unlinked tracklets up to this id."""
    return connection.scalar(select(func.max(runs.c.last_id)).where(runs.c.deep_tracklets.is_not(None))) or 0


def _has_work(connection: Connection, previous: Run | None, deep: bool | None) -> bool:
    last_id = last_tracklet_id(connection)
    if previous is None:
        return last_id > 0
    deep_is_due = deep or (deep is None and previous.deep is False)
    return bool(
        last_id > previous.last_id
        or (deep_is_due and deep_searched_id(connection) < last_id)
        or connection.scalar(select(exists().where(reopened.c.run_id.is_(None))))
        or connection.scalar(
            select(exists().where(members.c.tracklet_id == tracklets.c.id, tracklets.c.withdrawn_at.is_not(None)))
        )
    )


def has_live_job(connection: Connection) -> bool:
    statement = text(
        "SELECT EXISTS (SELECT FROM procrastinate_jobs WHERE status IN ('todo', 'doing') AND task_name IN (:a, :b))"
    )
    return bool(connection.scalar(statement, {"a": ADVANCE_TASK, "b": BLOCK_TASK}))


def _resume(connection: Connection, run: Run, deep: bool | None) -> int:
    if deep is False and run.deep is not False:
        connection.execute(
            update(runs)
            .where(runs.c.id == run.id, runs.c.finished_at.is_(None))
            .values(deep=False, deep_tracklets=None)
        )
    if not has_live_job(connection):
        waiting = select(blocks.c.id).where(blocks.c.run_id == run.id, blocks.c.seconds.is_(None))
        queue.defer_many(connection, BLOCK_TASK, ({"block_id": block} for block in connection.scalars(waiting).all()))
        queue.defer(connection, ADVANCE_TASK, run_id=run.id, stage=run.stage)
    return int(run.id)


def request_run(
    connection: Connection, settings: LinkingSettings | None = None, deep: bool | None = None
) -> int | None:
    """Resume the unfinished run, or start one over what is new. Returns its id, or None if all is linked."""
    connection.execute(select(func.pg_advisory_xact_lock(_START_LOCK)))
    settings, previous = settings_for(connection, settings or LinkingSettings()), latest_run(connection)
    check_request(settings, deep)
    if previous and previous.finished_at is None:
        return _resume(connection, previous, deep)
    if not _has_work(connection, previous, deep):
        return None
    bounds = {
        "after_id": previous.last_id if previous else 0,
        "last_id": last_tracklet_id(connection),
        "deep_after_id": deep_searched_id(connection),
    }
    run_id: int = connection.execute(
        insert(runs).values(settings=settings.model_dump(), deep=deep, **bounds).returning(runs.c.id)
    ).scalar_one()
    connection.execute(update(reopened).where(reopened.c.run_id.is_(None)).values(run_id=run_id))
    queue.defer(connection, ADVANCE_TASK, run_id=run_id, stage=None)
    return run_id


def progress(connection: Connection) -> Progress | None:
    """Of the unfinished run, if there is one."""
    run = latest_run(connection)
    if run is None or run.finished_at is not None:
        return None
    counts = select(func.count(blocks.c.seconds), func.count()).where(
        blocks.c.run_id == run.id, blocks.c.stage == run.stage
    )
    return Progress(run.id, run.stage, *connection.execute(counts).one())
