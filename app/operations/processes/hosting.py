"""A host that only lends its workers to a database."""

import time

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from app.db.migrate import current_revision, migrate, revisions
from app.jobs.queue import has_jobs, live_workers
from app.jobs.version import VersionError, own_version
from app.operations.processes.workers import Workers

IDLE_SECONDS = 3.0  # longer than a waiting command takes to start its next run
_PAUSE_SECONDS = 1.0


def migrate_unless_in_use(engine: Engine) -> None:
    """A host with a newer install must not change the schema under the workers of the others."""
    with engine.connect() as connection:
        revision = current_revision(connection)
        if revision in revisions()[:-1] and (workers := live_workers(connection)):
            raise VersionError(
                f"this is arclink {own_version()}, but workers on {workers[0].host} run an earlier release, "
                f"with schema {revision}; install the same version on every host, or stop those workers"
            )
    migrate(engine)


def _is_idle(engine: Engine) -> bool:
    """Not while the server is away: its jobs come back with it."""
    try:
        with engine.connect() as connection:
            return not has_jobs(connection)
    except DBAPIError:
        return False


def keep_working(engine: Engine, workers: Workers, *, until_idle: bool) -> None:
    """A job that runs on another host counts as work, since it may queue more."""
    last_busy = time.monotonic()
    while True:
        workers.check()
        if not (until_idle and _is_idle(engine)):
            last_busy = time.monotonic()
        elif time.monotonic() - last_busy >= IDLE_SECONDS:
            return
        engine.dispose()  # the budget of connections has none for this process to keep
        time.sleep(_PAUSE_SECONDS)
