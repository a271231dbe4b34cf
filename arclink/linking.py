"""Linking, and reading what was linked before."""

import os
import warnings
from collections.abc import Mapping
from typing import Literal

from sqlalchemy import Engine

from app.db.connect import open_database, require_existing
from app.errors import SettingsError
from app.ingest.reports import FileReport
from app.jobs.stages import RUNGS
from app.operations.budget import Budget
from app.operations.ingesting import ingest
from app.operations.linking.running import linked_database
from app.operations.state.linkages import existing_database
from app.operations.watching import SILENT
from app.terminal.display import TERMINAL
from arclink.calls import CALLER, FilePath, TimeScale, public, settings_from
from arclink.inputs import Given, Observations
from arclink.linkages import Linkages, current_linkages
from arclink.scratch import database_for_one_call


@public
def link(
    observations: Observations | None = None,
    *,
    database: FilePath | None = None,
    method: Literal["auto", "paper"] | None = None,
    deep: bool | None = None,
    time_limit: str | None = None,
    last_rung: int | None = None,
    workers: int | None = None,
    columns: Mapping[str, str] | None = None,
    time_scale: TimeScale | None = None,
    default_station: str | None = None,
    config: FilePath | None = None,
    progress: bool = True,
) -> Linkages:
    """Link tracklets into orbits, as `arclink link` does.

    Args:
        observations: A file, a table of detections, or a list of those. With a database it may be left out.
        database: A folder or a PostgreSQL URL that keeps the work, so that later calls add to it or resume it. The
            result then has all of its linkages. Without one, nothing is left behind.
        method: "auto" is the best; "paper" is the paper's procedure.
        deep: Search all pairs of unlinked tracklets, or never. By default, while they are few.
        time_limit: Stop cleanly after a time such as "90s" or "1h30m", and return what was found.
        last_rung: Leave out the higher, and dearer, rungs of the search.
        workers: How many processes link. By default, one for each core.
        columns, time_scale, default_station: How to read tables, as for `read`.
        config: A TOML settings file.
        progress: Show what is going on, on standard error.
    """
    if last_rung is not None and last_rung not in RUNGS:
        raise SettingsError(f"last_rung: give one of {min(RUNGS)} to {max(RUNGS)}, not {last_rung!r}")
    budget = Budget.from_flags(None if time_limit is None else str(time_limit), last_rung, deep)
    target = None if database is None else os.fspath(database)
    settings = settings_from(
        config, columns, time_scale, default_station, database=target, workers=workers, linking={"method": method}
    )
    if target is None:
        if observations is None or workers == 0:
            raise SettingsError("without a database, give observations, and at least one worker")
        settings = settings.model_copy(update={"workers": settings.workers or None})
    elif observations is None:
        require_existing(target)
    given = None if observations is None else Given(observations)
    watcher = TERMINAL if progress else SILENT
    reports: list[FileReport] = []

    def store(engine: Engine) -> None:
        assert given is not None
        reports.extend(ingest(engine, given.inputs, settings.ingest, watcher).files)
        given.require_usable(reports)
        watcher.remark(given.account(reports))

    opened = database_for_one_call(given.size_bytes) if given and target is None else open_database(settings.database)
    with linked_database(opened, store if given else None, settings, deep, budget, watcher) as (engine, summary):
        result = current_linkages(engine, summary)
    if given:
        given.warn_of_losses(reports)
    if summary.failed_blocks:
        warnings.warn(f"{summary.failed_blocks} blocks of work failed, so linkages may be missing", stacklevel=CALLER)
    return result


@public
def read_database(database: FilePath) -> Linkages:
    """The current linkages of an existing database: a folder or a PostgreSQL URL. Nothing is linked."""
    with existing_database(os.fspath(database)) as engine:
        return current_linkages(engine)
