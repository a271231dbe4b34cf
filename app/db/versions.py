"""One version at a time: the live workers and the unfinished run all have the same.

It is checked whenever one of them is added, under `Lock.RUN_START`, so no job has to check it again.
"""

from sqlalchemy import Connection, select, update

from app.db.migrate import current_revision, revisions
from app.db.tables.runs import runs
from app.jobs.queue import other_versions
from app.jobs.version import VersionError, own_version

_IS_UNFINISHED = runs.c.finished_at.is_(None)


def require_like_workers(connection: Connection) -> None:
    if others := other_versions(connection, own_version()):
        host, version = others[0]
        theirs = f"arclink {version}" if version else "an earlier release"
        raise VersionError(
            f"this is arclink {own_version()}, but workers on {host} run {theirs}; "
            "install the same version on every host, or stop those workers"
        )


def require_may_work(connection: Connection) -> None:
    """Raise unless a worker of this version may join."""
    if (revision := current_revision(connection)) != revisions()[-1]:
        raise VersionError(
            f"this is arclink {own_version()}, for schema {revisions()[-1]}, but the database has {revision}"
        )
    require_like_workers(connection)
    others = select(runs.c.id, runs.c.version).where(_IS_UNFINISHED, runs.c.version != own_version())
    if run := connection.execute(others).first():
        raise VersionError(
            f"this is arclink {own_version()}, but run {run.id} was planned by arclink {run.version}; "
            "install that version here, or hand the run to this one with `arclink migrate`"
        )


def take_over_run(connection: Connection) -> None:
    """From now on the unfinished run, if there is one, is this version's."""
    is_others = runs.c.version.is_distinct_from(own_version())
    connection.execute(update(runs).where(_IS_UNFINISHED, is_others).values(version=own_version()))


def release_run(connection: Connection) -> None:
    """After an upgrade: the next worker to join takes over what another version left unfinished."""
    connection.execute(update(runs).where(_IS_UNFINISHED, runs.c.version != own_version()).values(version=None))
