"""The nightly run's lock, its record and its snapshot."""

import contextlib
import datetime
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Connection, Engine, exists, func, insert, select, text, update
from sqlalchemy.exc import DBAPIError

from app.db.tables.observations import ingests, nightly_runs, sources
from app.db.tables.orbits import orbit_history, orbits
from app.errors import ArclinkError
from app.formats.ledger import printable
from app.ingest.fetching import content_hash, fetched, public_name
from app.ingest.reading import Input, Progress
from app.ingest.reports import IngestReport, TrackletCounts
from app.ingest.storing import SnapshotRefusedError, ingest_files
from app.jobs.locks import NIGHTLY
from app.review.candidates.departures import probably_accepted
from app.settings.ingest import IngestSettings
from app.vocabulary import Grade, OrbitStatus

Outcome = Literal["running", "done", "unchanged", "refused", "failed", "interrupted"]
_NEW_IDS_KEPT = 20


class AlreadyRunningError(ArclinkError):
    """Another nightly run holds the lock."""

    exit_code = 5


class LinkageCounts(BaseModel):
    """Since the last nightly run that linked to the end."""

    new: int
    new_secure: int
    changed: int
    ended: int  # dissolved, or merged into another
    best_new_ids: list[int]
    probably_accepted: int = 0  # of all exported ones with no answer noted: their tracklets have left the ITF


class NightlyRun(BaseModel):
    id: int
    location: str
    started_at: datetime.datetime
    finished_at: datetime.datetime | None
    outcome: Outcome
    error: str | None
    ingest_id: int | None
    tracklets: TrackletCounts | None
    linkages: LinkageCounts | None


class Night:
    """One run, while it holds the lock."""

    def __init__(self, engine: Engine, run_id: int, location: str) -> None:
        self.engine, self.id, self.location = engine, run_id, location
        self.outcome: Outcome = "done"

    def record(self, **values: Any) -> None:
        with self.engine.begin() as connection:
            connection.execute(update(nightly_runs).where(nightly_runs.c.id == self.id).values(values))

    def take_snapshot(
        self, source: str, settings: IngestSettings, force: bool, progress: Progress
    ) -> IngestReport | None:
        """None where the content is what the source gave last time."""
        name = public_name(self.location)
        with fetched(self.location, settings, progress) as stream:
            progress(f"Checking {name}")
            digest = content_hash(stream, name, settings)
            latest = select(ingests.c.content_hash).join(sources).where(sources.c.name == printable(source))
            with self.engine.connect() as connection:
                if not force and connection.scalar(latest.order_by(ingests.c.id.desc()).limit(1)) == digest:
                    self.outcome = "unchanged"
                    return None
            report = ingest_files(
                self.engine,
                [Input(stream, name)],
                settings,
                source=source,
                snapshot=True,
                force=force,
                content_hash=digest,
                progress=progress,
            )
        self.record(ingest_id=report.id)
        return report

    def count_linkages(self) -> LinkageCounts:
        with self.engine.connect() as connection:
            reported = select(func.max(nightly_runs.c.finished_at)).where(nightly_runs.c.linkages.is_not(None))
            counts = _linkage_counts(connection, connection.scalar(reported))
        self.record(linkages=counts.model_dump())
        return counts


def _linkage_counts(connection: Connection, since: datetime.datetime | None) -> LinkageCounts:
    def count(*conditions: ColumnElement[bool]) -> int:
        return connection.execute(select(func.count()).where(orbits.c.is_linkage, *conditions)).scalar_one()

    since = since or datetime.datetime.fromtimestamp(0, datetime.UTC)
    current, young = orbits.c.status == OrbitStatus.CURRENT, orbits.c.created_at > since
    touched = exists().where(orbit_history.c.orbit_id == orbits.c.id, orbit_history.c.at > since)
    best = select(orbits.c.id).where(orbits.c.is_linkage, current, young).order_by(orbits.c.false_probability, "id")
    return LinkageCounts(
        new=count(current, young),
        new_secure=count(current, young, orbits.c.grade == Grade.SECURE),
        changed=count(current, ~young, touched),
        ended=count(orbits.c.status.in_((OrbitStatus.DISSOLVED, OrbitStatus.MERGED)), ~young, touched),
        best_new_ids=list(connection.scalars(best.limit(_NEW_IDS_KEPT))),
        probably_accepted=len(probably_accepted(connection)),
    )


@contextlib.contextmanager
def nightly_run(engine: Engine, location: str) -> Iterator[Night]:
    """Take the lock, and record how the block ends."""
    with engine.connect() as guard:
        if not guard.scalar(select(func.pg_try_advisory_lock(*NIGHTLY))):
            raise AlreadyRunningError("another nightly run is in progress on this database")
        try:
            guard.execute(update(nightly_runs).where(nightly_runs.c.outcome == "running").values(outcome="interrupted"))
            entry = insert(nightly_runs).values(location=public_name(location), outcome="running")
            night = Night(engine, guard.execute(entry.returning(nightly_runs.c.id)).scalar_one(), location)
            guard.commit()
            with _recorded(night):
                yield night
        finally:
            with contextlib.suppress(DBAPIError):
                guard.rollback()
                guard.execute(select(func.pg_advisory_unlock(*NIGHTLY)))


@contextlib.contextmanager
def _recorded(night: Night) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        outcome = "refused" if isinstance(error, SnapshotRefusedError) else "failed"
        cause = printable(str(error).partition("\n")[0] or type(error).__name__)
        with contextlib.suppress(DBAPIError):  # the database may be what failed
            night.record(outcome=outcome, error=cause, finished_at=func.now())
        raise
    except BaseException:
        with contextlib.suppress(DBAPIError):
            night.record(outcome="interrupted", finished_at=func.now())
        raise
    night.record(outcome=night.outcome, finished_at=func.now())


def last_nightly(connection: Connection) -> NightlyRun | None:
    query = select(nightly_runs, ingests.c.tracklets).outerjoin(ingests).order_by(nightly_runs.c.id.desc()).limit(1)
    row = connection.execute(query).first()
    if row is None:
        return None
    run = NightlyRun.model_validate(row, from_attributes=True)
    if run.outcome == "running" and not _is_locked(connection):
        run.outcome = "interrupted"
    return run


def _is_locked(connection: Connection) -> bool:
    locked = text("""
        SELECT count(*) FROM pg_locks
        WHERE locktype = 'advisory' AND granted AND classid::bigint = :kind AND objid::bigint = :key AND objsubid = 2
          AND database = (SELECT oid FROM pg_database WHERE datname = current_database())""")
    return bool(connection.scalar(locked, {"kind": NIGHTLY[0], "key": NIGHTLY[1]}))
