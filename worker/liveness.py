"""Which workers are alive, and what becomes of the jobs of those that are not.

A worker holds an advisory lock on a connection of its own. The lock goes the moment the process does, and a busy
worker never loses it, so nobody has to guess from a late heartbeat. For a host that vanishes, TCP keepalives end
the connection.
"""

import os
import socket

from sqlalchemy import Connection, insert, text

from app.db import connection_budget, versions
from app.db.tables.jobs import worker_processes
from app.errors import ArclinkError
from app.jobs import locks
from app.jobs.queue import LIVE_WORKER_IDS, live_workers
from app.jobs.version import own_version
from worker.jobs.tasks.declaring import give_up, record_error

MAX_DEATHS = 5  # more than for errors: the job is seldom why its worker was killed
DEATH = "the worker died while running this job (killed, or out of memory?)"
KEEP_SUCCEEDED_DAYS = 7


class NoRoomError(ArclinkError):
    """The server has no connections to spare for one more worker."""


def _require_room(connection: Connection) -> None:
    allowed = connection_budget.allowed_connections(connection)
    if len(live_workers(connection)) >= (most := connection_budget.most_workers(allowed)):
        raise NoRoomError(f"the database allows {allowed} connections, which is enough for {most} of the workers")


def register(connection: Connection) -> int:
    """Enrol this process, if it may join. It counts as alive for as long as the connection lasts."""
    locks.take(connection, locks.Lock.RUN_START)
    versions.require_may_work(connection)
    _require_room(connection)
    versions.take_over_run(connection)
    connection.execute(text("SET tcp_user_timeout = '60s'"))  # keepalives do not cover an unacknowledged reply
    worker_id: int = connection.execute(text("SELECT * FROM procrastinate_register_worker_v1()")).scalar_one()
    lock = text("SELECT pg_advisory_lock(CAST(:kind AS integer), CAST(:id AS integer))")
    connection.execute(lock, {"kind": locks.WORKER, "id": worker_id})
    process = {"host": socket.gethostname(), "pid": os.getpid(), "version": own_version()}
    connection.execute(insert(worker_processes).values(worker_id=worker_id, **process))
    return worker_id


def resign(connection: Connection, worker_id: int) -> None:
    """Hand back the running job without counting the attempt. Without its row, the worker can fetch no other."""
    values = {"id": worker_id}
    connection.execute(text("SELECT FROM procrastinate_workers WHERE id = :id FOR UPDATE"), values)
    connection.execute(
        text("UPDATE procrastinate_jobs SET status = 'todo' WHERE worker_id = :id AND status = 'doing'"), values
    )
    connection.execute(text("DELETE FROM procrastinate_workers WHERE id = :id"), values)
    connection.execute(text("DELETE FROM worker_processes WHERE worker_id = :id"), values)


def rescue_jobs(connection: Connection) -> None:
    """Forget dead workers and queue their jobs again; fail a job that has seen too many of them die."""
    dead = f"SELECT id FROM procrastinate_workers WHERE id NOT IN ({LIVE_WORKER_IDS}) FOR UPDATE SKIP LOCKED"
    connection.execute(text(f"DELETE FROM procrastinate_workers WHERE id IN ({dead})"))
    connection.execute(
        text("DELETE FROM worker_processes WHERE worker_id NOT IN (SELECT id FROM procrastinate_workers)")
    )
    orphans = text("""
        SELECT id, task_name, args, attempts FROM procrastinate_jobs
        WHERE status = 'doing' AND worker_id IS NULL FOR UPDATE SKIP LOCKED""")
    for job in connection.execute(orphans).all():
        record_error(connection, job.id, DEATH)
        if job.attempts + 1 < MAX_DEATHS:
            connection.execute(text("SELECT procrastinate_retry_job_v2(:id, now(), NULL, NULL, NULL)"), {"id": job.id})
        else:
            connection.execute(text("SELECT procrastinate_finish_job_v1(:id, 'failed', false)"), {"id": job.id})
            give_up(connection, job.id, job.task_name, job.args, DEATH)


def forget_old_jobs(connection: Connection) -> None:
    statement = text("""
        WITH forgotten AS (
            DELETE FROM procrastinate_jobs WHERE id IN (
                SELECT job.id FROM procrastinate_jobs job JOIN procrastinate_events event ON event.job_id = job.id
                WHERE status = 'succeeded' AND type = 'succeeded' AND at < now() - make_interval(days => :days)
                FOR UPDATE OF job SKIP LOCKED)
            RETURNING id)
        DELETE FROM job_errors WHERE job_id IN (SELECT id FROM forgotten)""")
    connection.execute(statement, {"days": KEEP_SUCCEEDED_DAYS})
