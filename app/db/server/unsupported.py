"""Recognises the servers that arclink cannot work with."""

from typing import Any

import psycopg
from sqlalchemy import Engine

OLDEST_VERSION = 13  # the job queue's


def unsuitability(engine: Engine) -> str | None:
    """Why this server will not do. It changes no setting, as a pooler would hand that on to other clients."""
    with _connect(engine) as first:
        if first.info.server_version < OLDEST_VERSION * 10_000:
            version = (first.info.parameter_status("server_version") or "of unknown version").split(" (")[0]
            return f"it is PostgreSQL {version}, and arclink needs {OLDEST_VERSION} or newer"
        if _backend(first) == first.info.backend_pid:  # a pooler announces a number of its own
            return None
        with _connect(engine) as second:
            if _keep_their_sessions(first, second):
                return None
    return (
        "it is a transaction pooler, such as PgBouncer with pool_mode = transaction, which would leak arclink's locks; "
        "connect to PostgreSQL itself, or pool by session"
    )


def _connect(engine: Engine) -> psycopg.Connection[Any]:
    arguments, options = engine.dialect.create_connect_args(engine.url)
    options.update(autocommit=True, prepare_threshold=None)
    return psycopg.connect(*arguments, **options)


def _backend(driver: psycopg.Connection[Any]) -> int:
    return int(driver.execute("SELECT pg_backend_pid()").fetchall()[0][0])


def _keep_their_sessions(first: psycopg.Connection[Any], second: psycopg.Connection[Any]) -> bool:
    """A pooler that takes the last used session gives both the same; one that takes them in turn gives each several."""
    firsts, seconds = ({_backend(driver) for _ in range(3)} for driver in (first, second))
    return len(firsts) == len(seconds) == 1 and firsts != seconds and _backend(first) in firsts
