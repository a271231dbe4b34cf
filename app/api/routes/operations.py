"""How the service is doing: health, status, jobs and metrics."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from app.api.dependencies import Database
from app.api.guards.access import ADMIN, READER
from app.api.guards.problems import refusals
from app.api.lists.exports import PLAIN_TEXT
from app.api.metrics import exposition
from app.api.reading import reads
from app.jobs import queue
from app.operations.state.rung_work import RungWork
from app.operations.state.status import Backlog, Counts, Worker, read_status

health_router = APIRouter(tags=["operations"], responses=refusals(503))
router = APIRouter(tags=["operations"])

JobId = Annotated[int, Path(ge=1, le=2**53)]


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Nightly(BaseModel):
    started_at: datetime
    finished_at: datetime | None
    outcome: str


class Status(BaseModel):
    """What any reader may know: no host names, file names or errors."""

    counts: Counts
    backlog: Backlog
    rungs: list[RungWork] = Field([], description="What each rung of the search has done, over all runs")
    n_workers: int
    last_nightly: Nightly | None


class Job(BaseModel):
    id: int
    task: str
    arguments: dict[str, Any]
    status: str = Field(description="todo, doing, succeeded or failed")
    attempts: int
    error: str | None = Field(description="Of the latest attempt that failed")
    traceback: str | None
    failed_at: datetime | None


class Jobs(BaseModel):
    workers: list[Worker]
    failed: list[Job] = Field(description="The latest 100 that used up their attempts")


@health_router.get("/health")
@reads
def show_health(connection: Connection) -> Health:
    """200 while the database answers. It needs no token and is not rate-limited."""
    connection.execute(select(1))
    return Health()


@router.get("/status", dependencies=[READER])
@reads
def show_status(connection: Connection) -> Status:
    """What the database holds, the jobs and linking still to do, and the last nightly run."""
    status = read_status(connection)
    return Status(**status.model_dump(), n_workers=len(status.workers))


@router.get("/metrics", dependencies=[READER], response_class=Response, responses={200: {"content": PLAIN_TEXT}})
@reads
def show_metrics(connection: Connection, request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(exposition(request.app.state.metrics, connection), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/jobs", dependencies=[ADMIN], responses=refusals(403))
@reads
def show_jobs(connection: Connection) -> Jobs:
    """The workers with what each is running, and the failed jobs with their errors."""
    return Jobs(
        workers=[Worker(**worker._asdict()) for worker in queue.live_workers(connection)],
        failed=[Job(**job._asdict()) for job in queue.failed_jobs(connection)],
    )


@router.get("/jobs/{job_id}", dependencies=[ADMIN], responses=refusals(403, 404))
@reads
def show_job(connection: Connection, job_id: JobId) -> Job:
    """One job of the queue. Those that succeeded are forgotten after a week."""
    return _read_job(connection, job_id)


@router.post("/jobs/{job_id}/retry", dependencies=[ADMIN], responses=refusals(403, 404))
def retry_job(job_id: JobId, connection: Database) -> Job:
    """Queue a failed job again. Any other is left as it is."""
    queue.retry_failed(connection, [job_id])
    return _read_job(connection, job_id)


def _read_job(connection: Connection, job_id: int) -> Job:
    job = queue.find_job(connection, job_id)
    if job is None:
        raise HTTPException(404, f"there is no job {job_id}")
    return Job(**job._asdict())
