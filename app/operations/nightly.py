"""The nightly run: a new snapshot, its linking, and what is new."""

from collections.abc import Callable

from sqlalchemy import Engine

from app.db import runs
from app.db.connect import open_database
from app.errors import ArclinkError
from app.ingest import IngestReport
from app.ingest.nightly import LinkageCounts, nightly_run
from app.jobs import queue
from app.operations.budget import Budget
from app.operations.linking.running import link_until_done
from app.operations.state.summary import Summary
from app.operations.watching import SILENT, Watcher
from app.settings import Settings


class JobsFailedError(ArclinkError):
    """Linking ended, but without some of its jobs."""

    exit_code = 6


def run_nightly(
    location: str,
    settings: Settings,
    *,
    source: str,
    force: bool,
    link: bool,
    deep: bool | None,
    budget: Budget,
    on_snapshot: Callable[[IngestReport | None], None],
    on_linked: Callable[[Summary, LinkageCounts], None],
    watcher: Watcher = SILENT,
) -> None:
    """Each result goes to its callback as soon as it is known, as the next step may take hours, or fail.

    `on_snapshot` gets None where the content is what the source gave last time.
    """
    with open_database(settings.database) as engine, nightly_run(engine, location) as night:
        with engine.connect() as connection:  # a wrong setting is named before the download, not after
            runs.check_request(runs.settings_for(connection, settings.linking), deep)
        with watcher.reading() as progress:
            report = night.take_snapshot(source, settings.ingest, force, progress)
        on_snapshot(report)
        if link:  # also when unchanged: the last run may have been cut short
            failed_before = _failed_jobs(engine)
            summary = link_until_done(engine, settings, deep=deep, budget=budget, watcher=watcher)
            on_linked(summary, night.count_linkages())
            if failed := _failed_jobs(engine) - failed_before:
                raise JobsFailedError(f"jobs failed ({len(failed)}) and the rest went on; see arclink status")


def _failed_jobs(engine: Engine) -> set[int]:
    with engine.connect() as connection:
        return {job.id for job in queue.failed_jobs(connection)}
