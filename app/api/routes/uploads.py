"""Observations that contributors upload, for a worker to ingest and link."""

import hashlib
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from app.api.dependencies import Database
from app.api.guards.access import ADMIN, CONTRIBUTOR, Contributor
from app.api.guards.problems import refusals
from app.api.intake import File, file_body, take_in
from app.api.lists import exports
from app.api.lists.paging import Order, Page, Paging, fetch_page
from app.api.reading import reads
from app.api.values import PathId
from app.db import runs
from app.db.tables.access import uploads
from app.db.tables.observations import ingest_notes
from app.db.tokens import Role
from app.ingest.reports import IngestReport, load_report
from app.ingest.undo import UndoError, undo_ingest
from app.jobs.tasks import Task
from app.jobs.version import VersionError

router = APIRouter(tags=["uploads"], dependencies=[CONTRIBUTOR], responses=refusals(403))


class Upload(BaseModel):
    id: int
    status: Literal["queued", "ingested", "refused", "failed"]
    reason: str | None = Field(description="Why it was refused or failed")
    n_bytes: int
    submitted_by: str
    created_at: datetime
    finished_at: datetime | None
    run_id: int | None = Field(description="The linking run that it started, or that a further run will follow")


class UploadDetail(Upload):
    report: IngestReport | None


class Note(BaseModel):
    """Consecutive lines that were left out for one reason."""

    first_line: int
    last_line: int
    outcome: Literal["skipped", "duplicate"]
    reason: str
    excerpt: str | None


class NoteQuery(Paging):
    format: Literal["json", "csv"] = "json"


_UPLOADS = select(*uploads.c[("ingest_id", *Upload.model_fields)])


@router.post(
    "/uploads",
    status_code=202,
    responses={200: {"model": UploadDetail, "description": "This content was sent before"}} | refusals(400, 413, 415),
    openapi_extra=file_body("application/octet-stream", {"type": "string", "format": "binary"}),
)
def upload_observations(
    content: File, caller: Contributor, connection: Database, request: Request, response: Response
) -> UploadDetail:
    """Queue a file in any format that `arclink ingest` reads, plain or gzipped, then poll `Location`."""
    values = {"content": content, "content_sha256": hashlib.sha256(content).digest(), "n_bytes": len(content)}
    values["submitted_by"] = caller.name
    upload_id, is_new = take_in(connection, uploads.c.content_sha256, values, Task.INGEST_UPLOAD)
    response.status_code = 202 if is_new else 200
    response.headers["Location"] = request.url_for("show_upload", upload_id=upload_id).path
    return _detail(connection, upload_id)


@router.get("/uploads", response_model=Page[Upload], openapi_extra=Paging.described())
@reads
def list_uploads(connection: Connection, request: Request, paging: Annotated[Paging, Paging.given()]) -> dict[str, Any]:
    """Newest first."""
    rows = fetch_page(request, connection, _UPLOADS, Order("-id", (uploads.c.id,), descending=True), paging)
    return {"items": rows.items, "next": rows.next}


@router.get("/uploads/{upload_id}", responses=refusals(404))
@reads
def show_upload(connection: Connection, upload_id: PathId) -> UploadDetail:
    """Its status and, once it is ingested, the count of what became of its lines."""
    return _detail(connection, upload_id)


@router.get(
    "/uploads/{upload_id}/notes",
    response_model=Page[Note],
    responses={200: {"content": exports.CSV}} | refusals(404),
    openapi_extra=NoteQuery.described(),
)
@reads
def list_upload_notes(
    connection: Connection, request: Request, upload_id: PathId, query: Annotated[NoteQuery, NoteQuery.given()]
) -> Response | dict[str, Any]:
    """The lines that were left out, and why."""
    statement = select(ingest_notes).filter_by(ingest_id=_read(connection, upload_id)["ingest_id"], file=0)
    rows = fetch_page(request, connection, statement, Order("line", (ingest_notes.c.first_line,)), query)
    if query.format == "csv":
        return exports.csv_response(f"upload-{upload_id}-notes", Note, rows.items, rows.headers)
    return {"items": rows.items, "next": rows.next}


@router.post("/uploads/{upload_id}/undo", name="undo_upload", responses=refusals(404, 409))
def _undo_upload(upload_id: PathId, caller: Contributor, connection: Database) -> UploadDetail:
    """Withdraw the tracklets that it brought. A worker refits their linkages. Only an admin may undo another's."""
    upload = _read(connection, upload_id)
    if upload["submitted_by"] != caller.name and not caller.may(Role.ADMIN):
        raise HTTPException(403, f"upload {upload_id} is another contributor's")
    if upload["status"] != "ingested":
        raise HTTPException(409, f"upload {upload_id} is {upload['status']}, and only an ingested one can be undone")
    _undo(connection, upload["ingest_id"])
    return _detail(connection, upload_id)


@router.post("/ingests/{ingest_id}/undo", name="undo_ingest", dependencies=[ADMIN], responses=refusals(404, 409))
def _undo_any_ingest(ingest_id: PathId, connection: Database) -> IngestReport:
    """Withdraw what any ingest brought, and restore what it replaced. A worker refits the linkages."""
    if load_report(connection, ingest_id) is None:
        raise HTTPException(404, f"there is no ingest {ingest_id}")
    return _undo(connection, ingest_id)


def _undo(connection: Connection, ingest_id: int) -> IngestReport:
    try:
        undo_ingest(connection, ingest_id)
        if runs.latest_run(connection):
            runs.request_run(connection, limits=None)
    except (UndoError, VersionError) as error:
        raise HTTPException(409, str(error)) from None
    report = load_report(connection, ingest_id)
    assert report is not None
    return report


def _detail(connection: Connection, upload_id: int) -> UploadDetail:
    upload = _read(connection, upload_id)
    return UploadDetail(**upload, report=upload["ingest_id"] and load_report(connection, upload["ingest_id"]))


def _read(connection: Connection, upload_id: int) -> dict[str, Any]:
    row = connection.execute(_UPLOADS.where(uploads.c.id == upload_id)).first()
    if row is None:
        raise HTTPException(404, f"there is no upload {upload_id}")
    return row._asdict()
