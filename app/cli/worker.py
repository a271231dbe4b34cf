"""`arclink worker`."""

import socket
import sys
from typing import Annotated

import typer

from app.cli.shared import options
from app.db.connect import describe, open_database
from app.errors import ArclinkError, SettingsError
from app.jobs.queue import live_workers
from app.jobs.version import own_version
from app.operations.processes.hosting import keep_working, migrate_unless_in_use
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
    exit_when_idle: Annotated[
        bool, typer.Option("--exit-when-idle", help="Exit with 0 once no job is waiting or running on any host.")
    ] = False,
) -> None:
    """Run queued jobs until stopped.

    Workers on any number of hosts share nothing but the database: `arclink worker --database URL`. They outlast a
    restart of the server. Ctrl-C or SIGTERM hands the running jobs back to the queue. All hosts need the same
    version. Each block of work gets a line on standard error.
    """
    settings = load_settings(config, database=database, workers=workers)
    if check:
        _check(settings.database)
        return
    if settings.workers == 0:
        raise SettingsError("the workers setting is 0; give --workers N")
    if settings.log_blocks is None:
        settings = settings.model_copy(update={"log_blocks": True})
    with open_database(settings.database, migrated=False) as engine:
        migrate_unless_in_use(engine)
        with running_workers(engine, settings) as running:
            where = f"on {describe(settings.database)}, as arclink {own_version()}"
            print(f"Workers: {running.count}, {where}. Ctrl-C stops them.", file=sys.stderr)
            keep_working(engine, running, until_idle=exit_when_idle)
    print("No job is left.", file=sys.stderr)


def _check(database: str) -> None:
    host = socket.gethostname()
    with open_database(database) as engine, engine.connect() as connection:
        count = sum(worker.host == host for worker in live_workers(connection))
    if count == 0:
        raise ArclinkError(f"no worker is alive on {host}")
    print(f"Workers alive on {host}: {count}")
