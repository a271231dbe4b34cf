"""The state of a database, as an operator wants it."""

import datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, Select, func, select

from app.db.counts import by_grade, count_tracklets, group_linkages
from app.db.relinks import RelinkState, relink_state
from app.db.runs import progress
from app.db.tables.observations import ingests, tracklets
from app.db.tables.orbits import members
from app.db.tables.runs import reopened, runs
from app.ingest.nightly import NightlyRun, last_nightly
from app.jobs import queue
from app.jobs.stages import ALL_PAIRS_RUNG
from app.operations.state.rung_work import RungWork, StageBacklog, backlog_by_stage, work_by_rung
from app.vocabulary import Grade

__all__ = ["Backlog", "Counts", "FailedJob", "Status", "Worker", "backlog", "last_nightly", "read_status"]


class Counts(BaseModel):
    tracklets: int  # not withdrawn
    detections: int  # in those
    withdrawn_tracklets: int
    linked_tracklets: int
    secure_linkages: int
    tentative_linkages: int


class Backlog(BaseModel):
    tracklets: int  # that arrived or were freed, and have not been through all rungs below the all-pairs search
    orbits_to_refit: int  # with a withdrawn member
    jobs_waiting: int
    jobs_running: int
    jobs_failed: int
    run_id: int | None  # the unfinished linking run, its stage and that stage's blocks
    stage: str | None
    blocks_done: int
    blocks: int
    stages: list[StageBacklog] = []  # what limits put off, and what the unfinished run has yet to begin
    relink: RelinkState | None = None


class Worker(BaseModel):
    id: int
    host: str
    pid: int
    started_at: datetime.datetime
    task: str | None


class FailedJob(BaseModel):
    id: int
    task: str
    arguments: dict[str, Any]
    attempts: int
    error: str | None
    failed_at: datetime.datetime | None


class Status(BaseModel):
    counts: Counts
    backlog: Backlog
    workers: list[Worker]
    failed_jobs: list[FailedJob]  # the newest
    last_ingest_id: int | None
    last_nightly: NightlyRun | None
    rungs: list[RungWork] = []  # over all runs


def _number(connection: Connection, query: Select[Any]) -> int:
    return int(connection.scalar(query) or 0)


def _counts(connection: Connection) -> Counts:
    stored, groups = count_tracklets(connection), group_linkages(connection)
    n_detections = select(func.sum(tracklets.c.n_detections)).where(tracklets.c.withdrawn_at.is_(None))
    return Counts(
        tracklets=stored.present,
        detections=_number(connection, n_detections),
        withdrawn_tracklets=stored.withdrawn,
        linked_tracklets=sum(group.n_tracklets for group in groups),
        secure_linkages=by_grade(groups)[Grade.SECURE],
        tentative_linkages=by_grade(groups)[Grade.TENTATIVE],
    )


def backlog(connection: Connection) -> Backlog:
    searched = _number(connection, select(func.max(runs.c.last_id)).where(runs.c.finished_at.is_not(None)))
    unsearched = select(func.count()).where(tracklets.c.id > searched, tracklets.c.withdrawn_at.is_(None))
    freed = select(func.count(reopened.c.tracklet_id.distinct())).select_from(reopened.outerjoin(runs))
    freed = freed.where(runs.c.finished_at.is_(None), reopened.c.tracklet_id <= searched)
    stale = select(func.count(members.c.orbit_id.distinct())).select_from(members.join(tracklets))
    run = progress(connection)
    jobs = queue.job_counts(connection)
    stages = backlog_by_stage(connection)
    put_off = max((stage.tracklets for stage in stages if stage.rung < ALL_PAIRS_RUNG), default=0)
    return Backlog(
        tracklets=max(_number(connection, unsearched) + _number(connection, freed), put_off),
        orbits_to_refit=_number(connection, stale.where(tracklets.c.withdrawn_at.is_not(None))),
        jobs_waiting=jobs.waiting,
        jobs_running=jobs.running,
        jobs_failed=jobs.failed,
        run_id=run.run_id if run else None,
        stage=run.stage if run else None,
        blocks_done=run.done if run else 0,
        blocks=run.total if run else 0,
        stages=stages,
        relink=relink_state(connection),
    )


def read_status(connection: Connection) -> Status:
    return Status(
        counts=_counts(connection),
        backlog=backlog(connection),
        workers=[Worker(**worker._asdict()) for worker in queue.live_workers(connection)],
        failed_jobs=[FailedJob.model_validate(job._asdict()) for job in queue.failed_jobs(connection)],
        last_ingest_id=connection.scalar(select(func.max(ingests.c.id))),
        last_nightly=last_nightly(connection),
        rungs=work_by_rung(connection, first_run_id=1),
    )
