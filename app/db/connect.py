"""From the `database` setting to an engine."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
import sqlalchemy
from sqlalchemy import URL, Engine
from sqlalchemy.exc import ArgumentError, DBAPIError

from app.db.migrate import migrate
from app.db.server.embedded import embedded_server
from app.db.server.keeper import CLUSTER
from app.db.server.unsupported import unsuitability
from app.errors import DatabaseError

URL_FORM = "postgresql://user:password@host:port/name"
# A silent host must become an error, not a hang. A URL's own parameters win.
TIMEOUTS = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10", "keepalives_count": "3"}
# The server, for its part, must notice a client that was killed or cut off, and free its locks.
SESSION = {
    "client_connection_check_interval": "1s",
    "tcp_keepalives_idle": "30",
    "tcp_keepalives_interval": "10",
    "tcp_keepalives_count": "3",
    "timezone": "UTC",
}
# A server's own time-outs would end a long run, or the idle session that holds its lock. Older servers lack some.
# Its JIT can spend seconds on compiling a statement that then runs for a fraction of one.
# This is a statement, not an option of the connection, as poolers refuse those.
NO_TIMEOUTS_OR_JIT = """
    SELECT set_config(name, '0', false)
    FROM unnest(ARRAY['statement_timeout', 'lock_timeout', 'transaction_timeout', 'idle_session_timeout',
                      'idle_in_transaction_session_timeout', 'jit']) name
    WHERE current_setting(name, true) IS NOT NULL"""


@contextlib.contextmanager
def open_database(target: str | Path, *, migrated: bool = True) -> Iterator[Engine]:
    """An engine for a PostgreSQL URL or an embedded server's folder, with the schema brought up to date."""
    with _server(str(target)) as url:
        engine = create_engine(url)
        try:
            try:
                if fault := unsuitability(engine):
                    raise DatabaseError(f"cannot use {describe(target)}: {fault}")
                engine.connect().close()
            except (DBAPIError, psycopg.Error) as error:
                raise DatabaseError(f"cannot connect to {describe(target)}: {reason(error)}") from None
            if migrated:
                migrate(engine)
            yield engine
        finally:
            engine.dispose()


def require_existing(target: str) -> None:
    """For commands that would only mislead if a mistyped folder became a new, empty database."""
    if "://" not in target and not (Path(target).expanduser() / CLUSTER).is_dir():
        raise DatabaseError(f"there is no database in {target}")


def create_engine(url: URL | str, *, connections: int | None = None) -> Engine:
    """It never has more than so many `connections` at once."""
    url = sqlalchemy.make_url(url).set(drivername="postgresql+psycopg")
    url = url.update_query_dict({name: value for name, value in TIMEOUTS.items() if name not in url.query})
    pool = {"pool_size": connections, "max_overflow": 0} if connections else {"pool_size": 10, "max_overflow": 20}
    engine = sqlalchemy.create_engine(url, client_encoding="utf8", pool_pre_ping=True, **pool)
    sqlalchemy.event.listen(engine, "connect", _configure_session)
    return engine


def _configure_session(driver: psycopg.Connection[Any], _record: object) -> None:
    """Apply those of the settings that the server's version and platform have."""
    with driver.transaction():
        driver.execute(NO_TIMEOUTS_OR_JIT)
    for name, value in SESSION.items():
        with contextlib.suppress(psycopg.ProgrammingError, psycopg.DataError), driver.transaction():
            driver.execute("SELECT set_config(%s, %s, false)", (name, value))


def full_url(engine: Engine) -> str:
    """The engine's address with its password, as `open_database` and libpq both read it."""
    address = engine.url.set(drivername="postgresql", query={}).render_as_string(hide_password=False)
    return f"{address}?{urlencode(engine.url.query, doseq=True, quote_via=quote)}"  # libpq does not read + as a space


def describe(target: str | Path) -> str:
    """The database's name for messages, without its password."""
    if "://" not in str(target):
        return str(target)
    return _parse(str(target)).difference_update_query(["password", "sslpassword"]).render_as_string()


def reason(error: DBAPIError | psycopg.Error) -> str:
    """What the server or the driver said, in one line and without the statement."""
    lines = str(error.orig if isinstance(error, DBAPIError) else error).strip().splitlines() or ["no reason given"]
    return re.sub(r"^.*failed: +|FATAL: +", "", lines[0])


def _server(target: str) -> contextlib.AbstractContextManager[URL]:
    if "://" in target:
        return contextlib.nullcontext(_parse(target))
    if re.match(r"postgres(ql)?(\+\w+)?:|(host|dbname|user)=|[^/]*:[^/]*@", target):
        raise DatabaseError(f"the database looks like a mistyped URL; write it as {URL_FORM}")
    return embedded_server(Path(target))


def _parse(target: str) -> URL:
    try:
        url = sqlalchemy.make_url(target)
    except (ArgumentError, ValueError):
        raise DatabaseError(f"cannot read the database URL; write it as {URL_FORM}") from None
    if url.drivername.partition("+")[0] not in ("postgresql", "postgres"):
        raise DatabaseError(f"{url.drivername} databases are not supported; give a folder or {URL_FORM}")
    if "@" in (url.host or ""):
        raise DatabaseError("cannot read the database URL; write an @ in the password as %40")
    return url
