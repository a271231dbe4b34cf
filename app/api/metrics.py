"""Prometheus metrics: this process's requests, and the database's state when it is scraped."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Connection, func, select
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.db.counts import by_grade, count_tracklets, group_linkages
from app.db.tables.observations import nightly_runs
from app.db.tables.runs import blocks, runs
from app.jobs import queue
from app.review.queue import count_by_state

_NIGHTLY_SUCCEEDED = nightly_runs.c.outcome.in_(["done", "unchanged"])


class RequestMetrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.answers = Counter(
            "arclink_http_requests", "Requests answered", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram(
            "arclink_http_request_duration_seconds", "Time to answer", ["method", "route"], registry=self.registry
        )


class MeasureRequests:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, status = time.perf_counter(), 500

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self.app(scope, receive, note_status)
        finally:
            # Labels come from fixed sets, or a client could make series without end.
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            route = getattr(scope.get("route"), "name", None) or "other"
            self.metrics.answers.labels(method, route, status).inc()
            self.metrics.seconds.labels(method, route).observe(time.perf_counter() - started)


@dataclass(eq=False)
class _DatabaseState:
    connection: Connection

    def collect(self) -> Iterator[Metric]:
        connection, scalar = self.connection, self.connection.scalar
        yield _gauges("tracklets", "Stored", "state", count_tracklets(connection)._asdict())
        yield _gauges("linkages", "Current linkages", "grade", by_grade(group_linkages(connection)))
        yield _gauges("candidates", "Linkages in review", "state", count_by_state(connection))
        yield _gauges("jobs", "Jobs in the queue", "state", queue.job_counts(connection)._asdict())
        yield GaugeMetricFamily("arclink_workers", "Live workers", len(queue.live_workers(connection)))
        is_open = runs.c.finished_at.is_(None) & blocks.c.seconds.is_(None) & blocks.c.error.is_(None)
        n_blocks = scalar(select(func.count()).select_from(blocks.join(runs)).where(is_open))
        yield GaugeMetricFamily("arclink_linking_blocks", "Blocks left in the linking run's stage", n_blocks)
        if ended := scalar(select(func.max(nightly_runs.c.finished_at)).where(_NIGHTLY_SUCCEEDED)):
            meaning = "When the last nightly run that succeeded ended"
            yield GaugeMetricFamily("arclink_nightly_success_timestamp_seconds", meaning, ended.timestamp())


def _gauges(name: str, meaning: str, label: str, values: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(f"arclink_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def exposition(metrics: RequestMetrics, connection: Connection) -> bytes:
    return generate_latest(metrics.registry) + generate_latest(_DatabaseState(connection))
