"""Tasks: how one is declared, what it can reach, and what happens when it fails."""

import importlib
import logging
import pkgutil
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import procrastinate
from procrastinate.jobs import Job
from sqlalchemy import Connection, Engine, func
from sqlalchemy.dialects.postgresql import insert

import worker.jobs.tasks
from app.db.tables.jobs import job_errors
from app.errors import ArclinkError
from app.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

MAX_ATTEMPTS = 3
RETRY_SECONDS = 1

logger = logging.getLogger(__name__)
app = procrastinate.App(connector=procrastinate.PsycopgConnector())
_failure_hooks: dict[str, Callable[..., None]] = {}


@dataclass
class _Process:
    engine: Engine
    settings: Settings


_process: _Process | None = None


def configure(engine: Engine, settings: Settings) -> None:
    """Give this process's tasks their database and settings, and declare every task in `worker.jobs.tasks`."""
    global _process
    _process = _Process(engine, settings)
    declare_tasks()


def declare_tasks() -> None:
    for module in pkgutil.iter_modules(worker.jobs.tasks.__path__, "worker.jobs.tasks."):
        importlib.import_module(module.name)


def engine() -> Engine:
    assert _process is not None, "configure() comes first"
    return _process.engine


def settings() -> Settings:
    """The settings of the command that started this worker."""
    assert _process is not None, "configure() comes first"
    return _process.settings


def task(name: str, *, on_failure: Callable[..., None] | None = None) -> Callable[[Function], Function]:
    """Declare a function as a task. A crash can make a job run twice, so its second run must change nothing.

    An exception is retried, unless it is an ArclinkError. After the last attempt,
    `on_failure(connection, error_text, **arguments)` runs in the transaction that records the error.
    """

    def declare(function: Function) -> Function:
        app.task(name=str(name), retry=_Retry())(function)
        if on_failure:
            _failure_hooks[name] = on_failure
        return function

    return declare


def _is_final(error: BaseException, job: Job) -> bool:
    return isinstance(error, ArclinkError) or job.attempts + 1 >= MAX_ATTEMPTS


class _Retry(procrastinate.BaseRetryStrategy):
    def get_retry_decision(self, *, exception: BaseException, job: Job) -> procrastinate.RetryDecision | None:
        return None if _is_final(exception, job) else procrastinate.RetryDecision(retry_in={"seconds": RETRY_SECONDS})


def keep_errors(run: Callable[[], Any], context: procrastinate.JobContext, _worker: object) -> Any:
    """Task middleware: store the error of a job that raises."""
    try:
        return run()
    except Exception as error:
        job = context.job
        assert job.id is not None
        message = str(error) if isinstance(error, ArclinkError) else f"{type(error).__name__}: {error}"
        message = _storable(message).partition("\n")[0][:1000]
        with engine().begin() as connection:
            record_error(connection, job.id, message, _storable(traceback.format_exc()))
            if _is_final(error, job):
                give_up(connection, job.id, job.task_name, job.task_kwargs, message)
        raise


def _storable(message: str) -> str:
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def record_error(connection: Connection, job_id: int, message: str, trace: str | None = None) -> None:
    values = {"error": message, "traceback": trace, "at": func.now()}
    statement = insert(job_errors).values(job_id=job_id, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["job_id"], set_=values))


def give_up(connection: Connection, job_id: int, task_name: str, arguments: dict[str, Any], message: str) -> None:
    """Tell the task's owner that this job will not be tried again."""
    logger.error("job %d (%s) failed: %s", job_id, task_name, message)
    if task_name not in _failure_hooks:
        return
    try:
        with connection.begin_nested():
            _failure_hooks[task_name](connection, message, **arguments)
    except Exception:
        logger.exception("the failure hook of job %d (%s) failed too", job_id, task_name)
