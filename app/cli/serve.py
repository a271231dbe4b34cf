"""`arclink serve`: the HTTP API and the review pages, with workers."""

import contextlib
import gc
import ipaddress
import socket
import threading
from typing import Annotated

import typer
import uvicorn
from sqlalchemy import Engine

from app.cli.shared import options
from app.db.connect import open_database
from app.db.tokens import list_tokens
from app.errors import ArclinkError
from app.operations.processes.workers import Workers, running_workers
from app.service import PREFIX, create_app
from app.settings import Settings, load_settings

WORKER_NICENESS = 10
STOP_SECONDS = 5
YOUNG_OBJECTS = 20_000  # before a collection: more than the pages under way hold, which are freed without one


def command(
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where to listen. Default: 127.0.0.1, this machine only.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="Default: 8000; 0 takes any free port.")] = None,
    public_reading: Annotated[
        bool | None,
        typer.Option("--public-reading/--no-public-reading", help="Let anyone read the API without a token."),
    ] = None,
    access_log: Annotated[bool, typer.Option("--access-log", help="Print a line for each request.")] = False,
    workers: options.Workers = None,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Run the HTTP API and the review pages until Ctrl-C.

    Workers run beside them, for uploads, proposed linkages and linking; `--workers 0` starts none.
    Everything but the health check needs a token from `arclink token create`.
    """
    api = {"host": host, "port": port, "public_reading": public_reading}
    settings = load_settings(config, database=database, workers=workers, api=api)
    with _listen(settings.api.host, settings.api.port) as listener, open_database(settings.database) as engine:
        server = uvicorn.Server(
            uvicorn.Config(
                create_app(engine, settings),
                log_level="info" if access_log else "warning",
                access_log=access_log,
                server_header=False,
                timeout_graceful_shutdown=STOP_SECONDS,
            )
        )
        with running_workers(engine, settings, niceness=WORKER_NICENESS) as pool:
            _announce(listener, engine, settings, pool.count)
            _serve(server, listener, pool)


def _listen(host: str, port: int) -> socket.socket:
    """Taken first, so that a port in use is reported before anything else starts."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise ArclinkError(f"cannot listen on {host}, port {port}: {reason}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def _serve(server: uvicorn.Server, listener: socket.socket, pool: Workers) -> None:
    """Serve until stopped, or until the workers prove unable to start."""
    stopped = threading.Event()

    def watch() -> None:
        with contextlib.suppress(ArclinkError):
            while not stopped.wait(1):
                pool.check()
        server.should_exit = True

    threading.Thread(target=watch, daemon=True).start()
    gc.freeze()  # or each full collection would stall requests while it walks all that was imported
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        server.run([listener])
    finally:
        stopped.set()
    pool.check()


def _announce(listener: socket.socket, engine: Engine, settings: Settings, n_workers: int) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    lines = [f"Review pages: {url}/", f"API and its documentation: {url}{PREFIX}/docs", f"Workers: {n_workers}"]
    with engine.connect() as connection:
        if all(token.revoked_at for token in list_tokens(connection)):
            lines.append("There is no token yet. Make one with: arclink token create NAME --role admin")
    if settings.api.public_reading:
        lines.append("Public reading is on: orbits and tracklets need no token.")
    if not ipaddress.ip_address(host).is_loopback:
        lines.append("Other machines can connect, and tokens travel as plain text: put an HTTPS proxy in front.")
    typer.echo("\n".join(lines), err=True)
