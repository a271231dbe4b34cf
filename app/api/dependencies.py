"""What routes ask for: the settings and a database transaction."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool
from sqlalchemy import Connection

from app.settings import Settings

# Requests beyond this many wait their turn before they take a thread. Otherwise those that wait for a pooled
# connection could hold every thread, leaving none for the requests that would give one back.
TRANSACTIONS = 10


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _transaction(request: Request) -> AsyncIterator[Connection]:
    state = request.app.state
    async with state.transaction_slots, contextmanager_in_threadpool(state.engine.begin()) as connection:
        yield connection


Configured = Annotated[Settings, Depends(_settings)]
# One transaction for the request, committed before the answer is sent and rolled back if the route raises.
Database = Annotated[Connection, Depends(_transaction, scope="function")]
