"""A worker process: one job at a time, until it is told to stop or loses the database."""

import asyncio
import contextlib
import itertools
import logging
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

import procrastinate
import psycopg
from procrastinate.jobs import Job
from procrastinate.manager import JobManager
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from app.db.connect import NO_TIMEOUTS_OR_JIT, full_url, reason
from app.errors import ArclinkError
from app.settings import Settings
from worker import liveness
from worker.jobs.tasks import declaring

POLL_SECONDS = 0.25  # for retries; a new job wakes the workers at once
RESCUE_SECONDS = 1.0
TIDY_SECONDS = 3600.0
ROOM_SECONDS = 10.0  # between the tries of a worker that waits for connections
LOST_DATABASE = os.EX_TEMPFAIL

logger = logging.getLogger(__name__)


class _Manager(JobManager):
    """Leaves the question of who is alive to `liveness`, and stops the worker if a job's outcome was not stored."""

    worker_id: int
    _holds_job = False

    async def fetch_job(self, queues: Iterable[str] | None, worker_id: int) -> Job | None:
        if self._holds_job:  # the job would count as running for as long as this worker lives
            raise procrastinate.exceptions.ConnectorException
        job = await super().fetch_job(queues, worker_id)
        self._holds_job = job is not None
        return job

    async def finish_job(self, *arguments: Any, **options: Any) -> None:
        await super().finish_job(*arguments, **options)
        self._holds_job = False

    async def retry_job(self, *arguments: Any, **options: Any) -> None:
        await super().retry_job(*arguments, **options)
        self._holds_job = False

    async def register_worker(self) -> int:
        return self.worker_id

    async def prune_stalled_workers(self, seconds_since_heartbeat: float) -> list[int]:
        return []


@contextlib.contextmanager
def _enrolled(engine: Engine) -> Iterator[tuple[Connection, int]]:
    with engine.connect() as connection:
        connection.detach()  # closing it must free the lock
        with connection.begin():
            worker_id = liveness.register(connection)
        yield connection, worker_id


@contextlib.contextmanager
def _enrolled_in_turn(engine: Engine, stop: threading.Event) -> Iterator[tuple[Connection, int]]:
    """While the server has no room for it, a worker waits without a connection."""
    with contextlib.ExitStack() as stack:
        for attempt in itertools.count():
            try:
                enrolment = stack.enter_context(_enrolled(engine))
                break
            except liveness.NoRoomError as error:
                if attempt == 0:
                    logger.warning("a worker waits for another to leave: %s", error)
            if stop.wait(ROOM_SECONDS):
                os._exit(0)
        yield enrolment


async def _configure(driver: psycopg.AsyncConnection[Any]) -> None:
    async with driver.transaction():
        await driver.execute(NO_TIMEOUTS_OR_JIT)


async def _work(engine: Engine, worker_id: int, *, wait: bool) -> None:
    connector = procrastinate.PsycopgConnector(conninfo=full_url(engine), min_size=1, max_size=1, configure=_configure)
    with declaring.app.replace_connector(connector) as app:
        app.job_manager = manager = _Manager(connector)
        manager.worker_id = worker_id
        async with app.open_async():
            await app.run_worker_async(
                wait=wait,
                listen_notify=wait,
                fetch_job_polling_interval=POLL_SECONDS,
                install_signal_handlers=False,
                task_middleware=[declaring.keep_errors],
            )


def run_pending(engine: Engine, settings: Settings) -> None:
    """Run jobs in this process until none is due."""
    declaring.configure(engine, settings)
    with _enrolled(engine) as (_, worker_id):
        asyncio.run(_work(engine, worker_id, wait=False))


def serve(engine: Engine, settings: Settings, stop: threading.Event) -> NoReturn:
    """Run jobs until `stop` is set or SIGTERM arrives, then end the process without waiting for the running job.

    A compiled kernel cannot be interrupted, and need not be: the job's transaction is rolled back.
    """
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    declaring.configure(engine, settings)
    try:
        with _enrolled_in_turn(engine, stop) as (connection, worker_id):
            runner = threading.Thread(target=_run, args=(engine, worker_id), daemon=True)
            runner.start()
            _watch(connection, runner, stop)
            with connection.begin():
                liveness.resign(connection, worker_id)
            os._exit(0 if stop.is_set() else LOST_DATABASE)
    except DBAPIError as error:
        logger.warning("a worker lost the database: %s", reason(error))
        os._exit(LOST_DATABASE)
    except ArclinkError as error:
        logger.error("a worker was refused: %s", error)
        os._exit(error.exit_code)


def _run(engine: Engine, worker_id: int) -> None:
    with contextlib.suppress(procrastinate.exceptions.ConnectorException):
        asyncio.run(_work(engine, worker_id, wait=True))


def _watch(connection: Connection, runner: threading.Thread, stop: threading.Event) -> None:
    next_tidy = time.monotonic()
    while runner.is_alive() and not stop.is_set():
        with connection.begin():
            liveness.rescue_jobs(connection)
            if time.monotonic() >= next_tidy:
                liveness.forget_old_jobs(connection)
                next_tidy += TIDY_SECONDS
        stop.wait(RESCUE_SECONDS)
