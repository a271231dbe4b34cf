"""What routes ask for: the settings and a database transaction."""

import contextlib
from collections.abc import AsyncIterator, Iterator
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool
from sqlalchemy import Connection, Engine, func, select

from app.settings import Settings

# Requests beyond this many wait their turn before they take a thread. Otherwise those that wait for a pooled
# connection could hold every thread, leaving none for the requests that would give one back.
TRANSACTIONS = 10


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _transaction(request: Request) -> AsyncIterator[Connection]:
    state = request.app.state
    # A request that changes something has no limit: it may have to wait for a linking stage to be settled.
    limit = state.settings.api.query_timeout_seconds if request.method == "GET" else None
    async with state.transaction_slots, contextmanager_in_threadpool(_begin(state.engine, limit)) as connection:
        yield connection


@contextlib.contextmanager
def _begin(engine: Engine, timeout_seconds: float | None) -> Iterator[Connection]:
    with engine.begin() as connection:
        if timeout_seconds:
            connection.execute(select(func.set_config("statement_timeout", f"{timeout_seconds}s", True)))
        yield connection


Configured = Annotated[Settings, Depends(_settings)]
# One transaction for the request, committed before the answer is sent and rolled back if the route raises.
Database = Annotated[Connection, Depends(_transaction, scope="function")]
