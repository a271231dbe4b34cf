"""Linking a database until all is done or the time is up."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator

from sqlalchemy import Connection, Engine, func, select

from app.db import runs
from app.db.tables.orbits import members
from app.jobs import queue
from app.jobs.methods import method_of
from app.jobs.stages import ALL_PAIRS_RUNG
from app.operations.budget import UNLIMITED, Budget
from app.operations.linking.waiting import Request
from app.operations.processes.workers import Workers, core_count, loading_workers, running_workers
from app.operations.state.summary import Summary, summarise
from app.operations.watching import SILENT, DeepSearchCost, Watcher
from app.settings import Settings

# The all-pairs search as measured on simulated belt surveys: a pair's time on one core, and the edge rows it leaves.
_SECONDS_PER_PAIR, _BYTES_PER_PAIR = 2e-6, 0.2


@contextlib.contextmanager
def linked_database(
    database: contextlib.AbstractContextManager[Engine],
    store: Callable[[Engine], object] | None,
    settings: Settings,
    deep: bool | None,
    budget: Budget,
    watcher: Watcher = SILENT,
) -> Iterator[tuple[Engine, Summary]]:
    """The database, once it has stored any observations and linked. The workers load their code meanwhile."""
    with loading_workers(settings) if store else contextlib.nullcontext() as loading, database as engine:
        with engine.connect() as connection:
            runs.check_request(runs.settings_for(connection, settings.linking), deep)
        if store:
            store(engine)
        yield engine, link_until_done(engine, settings, deep=deep, budget=budget, watcher=watcher, loading=loading)


def _deep_search_cost(connection: Connection, n_workers: int) -> DeepSearchCost:
    linked = connection.scalar(select(func.count()).select_from(members)) or 0
    unlinked, searched = runs.last_tracklet_id(connection) - linked, max(runs.deep_searched_id(connection) - linked, 0)
    pairs = max(unlinked**2 - searched**2, 0) / 2
    minutes = pairs * _SECONDS_PER_PAIR / n_workers / 60
    return DeepSearchCost(pairs, n_workers, minutes, math.ceil(pairs * _BYTES_PER_PAIR))


def link_until_done(
    engine: Engine,
    settings: Settings,
    *,
    deep: bool | None = None,
    budget: Budget = UNLIMITED,
    watcher: Watcher = SILENT,
    loading: Workers | None = None,
) -> Summary:
    """Start or resume a run, with workers, and wait until no job is left or the time is up."""
    started = time.monotonic()
    with engine.begin() as connection:
        request = Request(
            engine,
            settings.linking,
            deep,
            budget.as_limits(connection),
            must_end_run=budget.must_end_run,
            has_own_workers=settings.workers != 0,
        )
        run_id = request.make(connection)
        is_deep = deep or not method_of(runs.settings_for(connection, settings.linking)).has_anchors
        if run_id and is_deep and budget.last_rung == ALL_PAIRS_RUNG and budget.takes_backlog:
            watcher.expect_deep_search(_deep_search_cost(connection, settings.workers or core_count()))
        latest = runs.latest_run(connection)
        first_run_id = run_id or (latest.id + 1 if latest else 1)  # a queued job may yet start one
        has_work = run_id or queue.has_jobs(connection)
        if has_work and not (request.has_own_workers or queue.live_workers(connection)):
            watcher.remark("No worker is alive. Waiting for one: `arclink worker` starts some.")
    if has_work:
        with running_workers(engine, settings, loading=loading) as running, watcher.linking(budget) as show:
            request.wait(show, running.check)
    with engine.connect() as connection:
        summary = summarise(connection, first_run_id, time.monotonic() - started)
    # A run that has not ended cannot say how far its searches reach.
    return dataclasses.replace(summary, ran_out_of_time=True, last_id=0) if request.left_unfinished else summary
