"""The job queue as the service sees it: adding jobs, and reading how they and the workers are doing."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, TextClause, text

from app.jobs import locks

INTERACTIVE = 10  # the priority of a job that someone is waiting for; others have 0
LIVE_WORKER_IDS = f"""
    SELECT objid::bigint FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = {locks.WORKER} AND objsubid = 2
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""
_JOBS = """
    SELECT job.id, task_name, args, status::text, attempts,
           coalesce(error, CASE status WHEN 'failed' THEN 'the worker does not know this task' END), traceback, at
    FROM procrastinate_jobs job LEFT JOIN job_errors ON job_id = job.id"""


class Job(NamedTuple):
    id: int
    task: str
    arguments: dict[str, Any]
    status: str  # todo, doing, succeeded or failed
    attempts: int
    error: str | None  # of the latest attempt that failed
    traceback: str | None
    failed_at: datetime | None


class JobCounts(NamedTuple):
    waiting: int
    running: int
    failed: int


class Worker(NamedTuple):
    id: int
    host: str
    pid: int
    started_at: datetime
    task: str | None  # what it is running


def defer(connection: Connection, task_name: str, /, *, priority: int = 0, **arguments: Any) -> int:
    """Add a job in the caller's transaction, and return its id. The arguments must be JSON values."""
    return defer_many(connection, task_name, [arguments], priority=priority)[0]


def defer_many(
    connection: Connection, task_name: str, arguments: Iterable[Mapping[str, Any]], *, priority: int = 0
) -> list[int]:
    """Add one job for each set of arguments; workers take them in this order."""
    statement = text("""
        SELECT procrastinate_defer_jobs_v1(ARRAY(
            SELECT ROW('default', CAST(:task AS text), CAST(:priority AS integer), NULL, NULL, value, NULL)
                   ::procrastinate_job_to_defer_v1
            FROM jsonb_array_elements(CAST(:arguments AS jsonb))))""")
    values = {"task": task_name, "priority": priority, "arguments": json.dumps(list(arguments))}
    return connection.scalar(statement, values) or []


def has_job_of(*task_names: str) -> TextClause:
    """The question whether a job of one of these tasks is waiting or running."""
    query = (
        "SELECT EXISTS (SELECT FROM procrastinate_jobs WHERE status IN ('todo', 'doing') AND task_name = ANY(:names))"
    )
    return text(query).bindparams(names=list(task_names))


def find_job(connection: Connection, job_id: int) -> Job | None:
    """A job by id. Those that succeeded are forgotten after a week."""
    row = connection.execute(text(_JOBS + " WHERE job.id = :id"), {"id": job_id}).one_or_none()
    return Job(*row) if row else None


def failed_jobs(connection: Connection, limit: int = 100) -> list[Job]:
    """Jobs that used up their attempts, newest first."""
    statement = text(_JOBS + " WHERE status = 'failed' ORDER BY job.id DESC LIMIT :limit")
    return [Job(*row) for row in connection.execute(statement, {"limit": limit})]


def job_counts(connection: Connection) -> JobCounts:
    statement = text("""
        SELECT count(*) FILTER (WHERE status = 'todo'), count(*) FILTER (WHERE status = 'doing'),
               count(*) FILTER (WHERE status = 'failed')
        FROM procrastinate_jobs""")
    return JobCounts(*connection.execute(statement).one())


def has_jobs(connection: Connection) -> bool:
    """Waiting or running."""
    query = text("SELECT EXISTS (SELECT FROM procrastinate_jobs WHERE status IN ('todo', 'doing'))")
    return bool(connection.scalar(query))


def retry_failed(connection: Connection, job_ids: Sequence[int] | None = None) -> list[int]:
    """Give failed jobs, by default all of them, a fresh set of attempts. Returns the ids that were queued."""
    statement = text("""
        UPDATE procrastinate_jobs SET status = 'todo', attempts = 0, scheduled_at = NULL
        WHERE status = 'failed' AND (:all OR id = ANY(CAST(:ids AS numeric[]))) RETURNING id""")
    return sorted(connection.scalars(statement, {"all": job_ids is None, "ids": list(job_ids or ())}))


def live_workers(connection: Connection) -> list[Worker]:
    statement = text(f"""
        SELECT process.worker_id, host, pid, started_at, task_name
        FROM worker_processes process
        LEFT JOIN procrastinate_jobs job ON job.worker_id = process.worker_id AND status = 'doing'
        WHERE process.worker_id IN ({LIVE_WORKER_IDS}) ORDER BY 1""")
    return [Worker(*row) for row in connection.execute(statement)]


def other_versions(connection: Connection, version: str) -> list[tuple[str, str | None]]:
    """The host and the version of each live worker that does not have this one."""
    statement = text(f"""
        SELECT host, version FROM worker_processes
        WHERE version IS DISTINCT FROM :version AND worker_id IN ({LIVE_WORKER_IDS}) ORDER BY worker_id""")
    return [(row.host, row.version) for row in connection.execute(statement, {"version": version})]
