"""`arclink worker`."""

import socket
import sys
import time
from typing import Annotated

import typer

from app.cli.shared import options
from app.db.connect import describe, open_database
from app.errors import ArclinkError, SettingsError
from app.jobs.queue import live_workers
from app.operations.processes.workers import running_workers
from app.settings import load_settings


def command(
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Worker processes to start. Default: one per core.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Start none: exit with 0 if this host has a live worker, else with 1.")
    ] = False,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Run queued jobs until stopped.

    Workers on any number of hosts share nothing but the database: `arclink worker --database URL`. They outlast a
    restart of the server. Ctrl-C or SIGTERM hands the running jobs back to the queue.
    """
    settings = load_settings(config, database=database, workers=workers)
    if check:
        _check(settings.database)
        return
    if settings.workers == 0:
        raise SettingsError("the workers setting is 0; give --workers N")
    with open_database(settings.database) as engine, running_workers(engine, settings) as running:
        print(f"Workers: {running.count}, on {describe(settings.database)}. Ctrl-C stops them.", file=sys.stderr)
        while True:
            running.check()
            time.sleep(0.5)


def _check(database: str) -> None:
    host = socket.gethostname()
    with open_database(database) as engine, engine.connect() as connection:
        count = sum(worker.host == host for worker in live_workers(connection))
    if count == 0:
        raise ArclinkError(f"no worker is alive on {host}")
    print(f"Workers alive on {host}: {count}")
