"""Relinks: deriving the results again, under this release and other settings.

A relink is a run whose window is every tracklet. It lasts, through later runs if need be, until that window has left
the backlog. What it does to the stored orbits is in `worker.jobs.run.relinking`.
"""

from typing import Literal, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from app.db import runs as run_store
from app.db.runs import Limits, Run
from app.db.tables.runs import backlog, blocks, relinks, runs
from app.jobs.locks import Lock, take
from app.settings.linking import FORMER_DEFAULTS, SEARCH_VERSION, LinkingSettings

RelinkState = Literal["due", "unfinished"]

ADVICE: dict[RelinkState, str] = {
    "due": "A relink is due: these results are of an earlier release's search. `arclink relink` derives them again.",
    "unfinished": "A relink is unfinished. `arclink relink` goes on with it, and so do `link` and `nightly`.",
}
_NEED_NO_SEARCH = {"secure_probability", *run_store.MAY_CHANGE}


# The run with which the search last began anew; 0 if it never has.
LATEST_RELINK = select(func.coalesce(func.max(relinks.c.run_id), 0)).scalar_subquery()


class Relink(NamedTuple):
    first_run_id: int
    searches: bool  # else it only grades the orbits again


def relink_state(connection: Connection) -> RelinkState | None:
    if run_store.unfinished_relink(connection):
        return "unfinished"
    run = run_store.latest_run(connection)
    return "due" if run and run.search_version < SEARCH_VERSION else None


def run_before(connection: Connection, run: Run) -> Run | None:
    return connection.execute(select(runs).where(runs.c.id < run.id).order_by(runs.c.id.desc()).limit(1)).first()


def _settings_after(run: Run, given: LinkingSettings) -> LinkingSettings:
    """Those given, and for the rest the database's own. What it had from an earlier default takes today's."""
    former = FORMER_DEFAULTS.get(run.search_version, {})
    own = {name: value for name, value in run.settings.items() if former.get(name) != value}
    return LinkingSettings.model_validate(own | given.model_dump(exclude_unset=True))


def _differences(settings: LinkingSettings, run: Run) -> set[str]:
    stored = LinkingSettings.model_validate(run.settings)
    return {name for name, value in settings if getattr(stored, name) != value}


def _under_way(connection: Connection, latest: Run) -> Relink | None:
    if first_run_id := run_store.unfinished_relink(connection):
        return Relink(first_run_id, searches=True)
    before = run_before(connection, latest)
    has_new_threshold = before and before.settings["secure_probability"] != latest.settings["secure_probability"]
    return Relink(latest.id, searches=False) if has_new_threshold and latest.finished_at is None else None


def _start_search(connection: Connection, settings: LinkingSettings, deep: bool | None, limits: Limits) -> Relink:
    """It covers all that earlier runs left or failed to do."""
    connection.execute(delete(backlog))
    connection.execute(update(blocks).where(blocks.c.error.is_not(None)).values(error=None))
    connection.execute(update(relinks).where(relinks.c.finished_at.is_(None)).values(finished_at=func.now()))
    run_id = run_store.start_run(connection, None, settings, deep, limits)
    connection.execute(insert(relinks).values(run_id=run_id))
    return Relink(run_id, searches=True)


def request_relink(connection: Connection, given: LinkingSettings, deep: bool | None, limits: Limits) -> Relink | None:
    """Start a relink, or take up the one under way if it has these settings. None if another run must end first."""
    take(connection, Lock.RUN_START)
    latest = run_store.latest_run(connection)
    settings = _settings_after(latest, given) if latest else given
    run_store.check_request(settings, deep)
    if latest is None:
        return _start_search(connection, settings, deep, limits)
    is_current, changes = latest.search_version == SEARCH_VERSION, _differences(settings, latest)
    under_way = _under_way(connection, latest) if is_current else None
    if under_way and not changes:
        return under_way
    if latest.finished_at is None:
        return None
    if is_current and changes <= _NEED_NO_SEARCH and (under_way or "secure_probability" in changes):
        limits = limits._replace(takes_backlog=under_way is not None)
        run_id = run_store.start_run(connection, latest, settings, deep, limits)  # every run begins by grading
        return under_way or Relink(run_id, searches=False)
    return _start_search(connection, settings, deep, limits)
