"""The quick path for requests that only read: one hand-over to a thread, and one round trip for each statement.

There is no transaction, so what must be seen at one moment is read in one statement.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import anyio
import orjson
import psycopg
from fastapi import Request, Response
from sqlalchemy import Connection, Engine, create_engine, event
from sqlalchemy.engine.default import DefaultExecutionContext
from sqlalchemy.exc import DBAPIError

from app.db.connect import NO_TIMEOUTS_OR_JIT

READERS = 8
# Execution options for a page of a list. It is planned anew each time, as the best plan turns on the filters' values.
# Its rows come in binary, which spares printing and parsing every number; an enumeration would have to be cast to text.
AS_PAGE = {"is_page": True}

Answer = TypeVar("Answer")


class Reader:
    """Read-only connections with a time limit. They are closed when `engine` is disposed of."""

    def __init__(self, engine: Engine, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._threads = anyio.CapacityLimiter(READERS)
        self._engine = create_engine(
            engine.url, isolation_level="AUTOCOMMIT", pool_size=READERS, pool_reset_on_return=None, pool_use_lifo=True
        )
        event.listen(self._engine, "connect", self._set_up)
        event.listen(self._engine, "do_execute", _execute_page)
        event.listen(engine, "engine_disposed", lambda _: self._engine.dispose())

    async def run(self, read: Callable[[Connection], Answer]) -> Answer:
        return await anyio.to_thread.run_sync(self._run, read, limiter=self._threads)

    def _run(self, read: Callable[[Connection], Answer]) -> Answer:
        # Reading twice is harmless, so a connection is not tested first; one found dead costs a second try.
        try:
            with self._engine.connect() as connection:
                return read(connection)
        except DBAPIError as error:
            if not error.connection_invalidated:
                raise
        with self._engine.connect() as connection:
            return read(connection)

    def _set_up(self, connection: Any, _: object) -> None:
        options = {
            "statement_timeout": f"{self._timeout_seconds}s",
            "default_transaction_read_only": "on",
            "timezone": "UTC",
            "max_parallel_workers_per_gather": "0",  # starting one takes longer than these queries
        }
        connection.execute(NO_TIMEOUTS_OR_JIT)
        for option in options.items():
            connection.execute("SELECT set_config(%s, %s, false)", option)
        connection.commit()


def _execute_page(cursor: psycopg.Cursor[Any], sql: str, parameters: Any, context: DefaultExecutionContext) -> bool:
    """False leaves the statement to SQLAlchemy."""
    if not context.execution_options.get("is_page"):
        return False
    cursor.execute(sql.encode(), parameters, binary=True, prepare=False)
    return True


def reads(route: Callable[..., Any]) -> Callable[..., Any]:
    """Run a route on the `Reader`. Its first parameter takes the connection; FastAPI fills the others as usual."""
    signature = inspect.signature(route)
    _, *parameters = signature.parameters.values()
    wants_request = "request" in signature.parameters
    if not wants_request:
        parameters.insert(0, inspect.Parameter("request", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Request))

    async def endpoint(**arguments: Any) -> Any:
        request = arguments["request"] if wants_request else arguments.pop("request")
        return await request.app.state.reader.run(functools.partial(route, **arguments))

    vars(endpoint)["__signature__"] = signature.replace(parameters=parameters)
    endpoint.__name__, endpoint.__doc__ = route.__name__, route.__doc__
    return endpoint


def json_response(**fields: object) -> Response:
    """For long lists whose rows already are what the route's model says, sparing a check of every value."""
    return Response(orjson.dumps(fields, option=orjson.OPT_UTC_Z), media_type="application/json")
