"""What routes ask for: the settings and a database transaction."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool
from sqlalchemy import Connection, Engine, text

from app.settings import Settings

# Requests beyond this many wait their turn before they take a thread. Otherwise those that wait for a pooled
# connection could hold every thread, leaving none for the requests that would give one back.
CONNECTIONS = 10

_LIMIT_STATEMENTS = text("SELECT set_config('statement_timeout', :timeout, true), set_config('jit', 'off', true)")

Answer = TypeVar("Answer")


async def look_up(request: Request, read: Callable[[Connection], Answer]) -> Answer:
    """Read one thing on a connection that is given back at once. Call it before the request takes its own."""

    def run() -> Answer:
        with request.app.state.engine.connect() as connection:
            return read(connection.execution_options(isolation_level="AUTOCOMMIT"))

    async with request.app.state.connection_slots:
        return await run_in_threadpool(run)


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _transaction(request: Request) -> AsyncIterator[Connection]:
    state = request.app.state
    async with state.connection_slots, contextmanager_in_threadpool(state.engine.begin()) as connection:
        yield connection


async def _snapshot(request: Request) -> AsyncIterator[Connection]:
    state = request.app.state
    reading = _read_only(state.engine, state.settings.api.query_timeout_seconds)
    async with state.connection_slots, contextmanager_in_threadpool(reading) as connection:
        yield connection


@contextmanager
def _read_only(engine: Engine, timeout_seconds: float) -> Iterator[Connection]:
    with engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        with connection.begin():
            connection.execute(_LIMIT_STATEMENTS, {"timeout": f"{timeout_seconds}s"})
            yield connection


Configured = Annotated[Settings, Depends(_settings)]
# One transaction for the request, committed before the answer is sent and rolled back if the route raises.
Database = Annotated[Connection, Depends(_transaction, scope="function")]
# The same for reading: every statement sees one moment, whatever the workers commit meanwhile.
Snapshot = Annotated[Connection, Depends(_snapshot, scope="function")]
