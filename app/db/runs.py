"""Starting linking runs, and reading how they are doing."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, ScalarSelect, exists, func, insert, select, update

from app.db.known_passes import has_pass_job
from app.db.tables.known import HAS_LEFT_THE_SEARCH
from app.db.tables.observations import tracklets
from app.db.tables.orbits import members
from app.db.tables.runs import backlog, blocks, relinks, reopened, runs, steps
from app.db.versions import require_like_workers, take_over_run
from app.errors import SettingsError
from app.jobs import queue
from app.jobs.locks import Lock, take
from app.jobs.methods import method_of
from app.jobs.stages import ALL_PAIRS_RUNG, STAGES
from app.jobs.tasks import Task
from app.jobs.version import own_version, require_known_stages
from app.settings.linking import SEARCH_VERSION, LinkingSettings

MAY_CHANGE = {"deep_max_tracklets", "lone_max_pairs"}  # they say how much to search, not how
_HAS_OWN_JOB = queue.has_job_of(Task.ADVANCE, Task.BLOCK)
_OWED_STAGES = select(backlog.c.stage).union(select(runs.c.stage).where(runs.c.stage.is_not(None)))

Run = Row[Any]


class Progress(NamedTuple):
    run_id: int
    stage: str | None  # None before the first
    done: int  # blocks of this stage
    total: int
    step_id: int | None = None  # a stage can come twice: for the run's own tracklets, and for the backlog


class Limits(NamedTuple):
    """How far a run may go. These are columns of `runs`."""

    deadline: datetime | None = None
    last_rung: int = ALL_PAIRS_RUNG
    takes_backlog: bool = True


_NO_LIMITS = Limits()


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
    for name in sorted(given.model_fields_set - MAY_CHANGE):
        if getattr(given, name) != getattr(stored, name):
            raise SettingsError(
                f"this database was linked with {name} = {getattr(stored, name)}, not {getattr(given, name)}; "
                "results made under different settings do not mix, so run `arclink relink` with these, "
                "or use another --database"
            )
    return stored.model_copy(update={name: getattr(given, name) for name in given.model_fields_set & MAY_CHANGE})


def check_request(settings: LinkingSettings, deep: bool | None) -> None:
    if deep is False and not method_of(settings).has_anchors:
        raise SettingsError("--no-deep leaves the paper's method nothing to do: it is the all-pairs search")


def reopen(connection: Connection, tracklet_ids: Iterable[int], run_id: int | None = None) -> None:
    """Have the next run, or the given one, search these old tracklets as if they were new."""
    if rows := [{"tracklet_id": int(tracklet), "run_id": run_id} for tracklet in tracklet_ids]:
        connection.execute(insert(reopened), rows)


def last_tracklet_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(tracklets.c.id))) or 0


def _is_on_rungs(first: int, last: int) -> ColumnElement[bool]:
    return backlog.c.stage.in_([stage.name for stage in STAGES.values() if first <= stage.rung <= last])


def deep_searched_id(connection: Connection) -> int:
    """The all-pairs search has covered the unlinked tracklets up to this id."""
    owed = select(func.min(backlog.c.after_id)).where(_is_on_rungs(ALL_PAIRS_RUNG, ALL_PAIRS_RUNG))
    finished = select(func.max(runs.c.last_id)).where(runs.c.finished_at.is_not(None))
    return connection.scalar(select(func.least(owed.scalar_subquery(), finished.scalar_subquery()))) or 0


def _has_backlog(connection: Connection, previous: Run, deep: bool | None, limits: Limits) -> bool:
    """Within the limits. If the last run was free to search all pairs and did not, they are too many to go unasked."""
    was_free = previous.deep is not False and previous.last_rung == ALL_PAIRS_RUNG and previous.takes_backlog
    deep_is_due = deep or (deep is None and (previous.ran_out_of_time or not was_free))
    last_rung = min(limits.last_rung, ALL_PAIRS_RUNG if deep_is_due else ALL_PAIRS_RUNG - 1)
    return limits.takes_backlog and bool(connection.scalar(select(exists().where(_is_on_rungs(1, last_rung)))))


def unfinished_relink(connection: Connection) -> int | None:
    """The run that began it."""
    return connection.scalar(select(relinks.c.run_id).where(relinks.c.finished_at.is_(None)))


def _has_work(connection: Connection, previous: Run | None, deep: bool | None, limits: Limits) -> bool:
    last_id = last_tracklet_id(connection)
    if previous is None:
        return last_id > 0
    may_end_a_relink = limits.takes_backlog and (previous.ran_out_of_time or not previous.takes_backlog)
    return bool(
        last_id > previous.last_id
        or _has_backlog(connection, previous, deep, limits)
        or (may_end_a_relink and unfinished_relink(connection))
        or connection.scalar(select(exists().where(reopened.c.run_id.is_(None))))
        or connection.scalar(select(exists().where(members.c.tracklet_id == tracklets.c.id, HAS_LEFT_THE_SEARCH)))
    )


def has_live_job(connection: Connection) -> bool:
    """One of the run's own, or of the pass over known objects that it may be waiting for."""
    return bool(connection.scalar(_HAS_OWN_JOB)) or has_pass_job(connection)


def _impose(connection: Connection, run: Run, limits: Limits) -> None:
    """A run that is on the backlog must not spend a command's time while new tracklets wait, so it stops now."""
    values = limits._asdict()
    if limits.deadline and last_tracklet_id(connection) > run.last_id:
        step = connection.execute(select(steps.c.stage, steps.c.through_run).where(steps.c.id == _step_of(run))).first()
        if step and (step.through_run < run.id or STAGES[step.stage].rung == ALL_PAIRS_RUNG):
            values["deadline"] = func.least(func.now(), limits.deadline)
    connection.execute(update(runs).where(runs.c.id == run.id, runs.c.finished_at.is_(None)).values(values))


def _resume(connection: Connection, run: Run, deep: bool | None) -> int:
    require_like_workers(connection)
    take_over_run(connection)
    if deep is False and run.deep is not False:
        connection.execute(
            update(runs)
            .where(runs.c.id == run.id, runs.c.finished_at.is_(None))
            .values(deep=False, deep_tracklets=None)
        )
    if not connection.scalar(_HAS_OWN_JOB):
        waiting = select(blocks.c.id).where(blocks.c.run_id == run.id, blocks.c.seconds.is_(None))
        queue.defer_many(connection, Task.BLOCK, ({"block_id": block} for block in connection.scalars(waiting).all()))
        queue.defer(connection, Task.ADVANCE, run_id=run.id, stage=run.stage)
    return int(run.id)


def start_run(
    connection: Connection, previous: Run | None, settings: LinkingSettings, deep: bool | None, limits: Limits
) -> int:
    """With no previous run, every tracklet is new to this one."""
    require_like_workers(connection)
    last_id = last_tracklet_id(connection)
    bounds = {
        "after_id": previous.last_id if previous else 0,
        "last_id": last_id,
        "deep_after_id": deep_searched_id(connection) if previous else 0,
    }
    new = insert(runs).values(settings=settings.model_dump(), deep=deep, **bounds, **limits._asdict())
    new = new.values(search_version=previous.search_version if previous else SEARCH_VERSION, version=own_version())
    run_id: int = connection.execute(new.returning(runs.c.id)).scalar_one()
    # A run that only goes on where the last one stopped leaves reopened tracklets to the next, as that one would have.
    if not (previous and previous.ran_out_of_time and previous.last_id == last_id and limits.takes_backlog):
        connection.execute(update(reopened).where(reopened.c.run_id.is_(None)).values(run_id=run_id))
    queue.defer(connection, Task.ADVANCE, run_id=run_id, stage=None)
    return run_id


def _inherited_limits(connection: Connection, previous: Run | None) -> Limits:
    """Those of the last run, less a deadline that has passed. What a deadline left waits for a command."""
    if previous is None:
        return _NO_LIMITS
    is_ahead = previous.deadline and connection.scalar(select(func.clock_timestamp() < previous.deadline))
    takes_backlog = previous.takes_backlog and not previous.ran_out_of_time
    return Limits(previous.deadline if is_ahead else None, previous.last_rung, takes_backlog)


def request_run(
    connection: Connection,
    settings: LinkingSettings | None = None,
    deep: bool | None = None,
    *,
    limits: Limits | None = _NO_LIMITS,
) -> int | None:
    """Resume the unfinished run, or start one over what is new and the backlog. Returns its id, or None if all is done.

    Give `limits=None` where no command asked for the run: it then keeps to those of the last one.
    """
    take(connection, Lock.RUN_START)
    settings, previous = settings_for(connection, settings or LinkingSettings()), latest_run(connection)
    check_request(settings, deep)
    require_known_stages(connection.scalars(_OWED_STAGES))
    if previous and previous.finished_at is None:
        if limits and any(getattr(previous, name) != value for name, value in limits._asdict().items()):
            _impose(connection, previous, limits)
        return _resume(connection, previous, deep)
    limits = limits or _inherited_limits(connection, previous)
    has_work = _has_work(connection, previous, deep, limits)
    return start_run(connection, previous, settings, deep, limits) if has_work else None


def _step_of(run: Run) -> ScalarSelect[int]:
    return select(func.max(steps.c.id)).where(steps.c.run_id == run.id).scalar_subquery()


def progress(connection: Connection) -> Progress | None:
    """Of the unfinished run, if there is one."""
    run = latest_run(connection)
    if run is None or run.finished_at is not None:
        return None
    counts = select(func.count(blocks.c.seconds), func.count(), _step_of(run)).where(
        blocks.c.run_id == run.id, blocks.c.stage == run.stage, blocks.c.step_id == _step_of(run)
    )
    return Progress(run.id, run.stage, *connection.execute(counts).one())
