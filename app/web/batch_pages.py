"""Exporting approved candidates, downloading batches, and noting the MPC's answers."""

from typing import Annotated, Literal

from fastapi import Form, Request, Response

from app.api.dependencies import Configured, Database
from app.formats.identifications import Header, read_identifications
from app.review import astrometry, queue, submissions
from app.review.decisions import Decision, record_outcome
from app.review.errors import ConflictError
from app.web.logins import Admin, DecidingAdmin
from app.web.rendering import download, page_router, redirect, render

router = page_router("/review/batches")


@router.get("")
def show_batches(request: Request, _: Admin, connection: Database, settings: Configured) -> Response:
    batches = submissions.list_batches(connection)
    return render(
        request,
        "batches.html",
        ready=submissions.ready(connection),
        n_approved=queue.count_by_state(connection)["approved"],
        batches=batches,
        header=submissions.usual_header(connection, settings.review),
        max_batch=submissions.MAX_BATCH,
    )


@router.post("")
def export(
    admin: DecidingAdmin,
    connection: Database,
    linkage: Annotated[list[int] | None, Form()] = None,
    name: Annotated[str, Form()] = "",
    email: Annotated[str, Form()] = "",
    comment: Annotated[str, Form()] = "",
) -> Response:
    if not linkage:
        raise ConflictError("choose at least one linkage to export")
    batch_id = submissions.export(connection, Header(name.strip(), email.strip(), comment.strip()), admin.name, linkage)
    return redirect(f"/review/batches/{batch_id}")


@router.get("/{batch_id}")
def show_batch(request: Request, _: Admin, connection: Database, batch_id: int) -> Response:
    batch = submissions.read_batch(connection, batch_id)
    document = read_identifications(batch.document)
    links = list(zip(submissions.read_links(connection, batch_id), document.links, strict=True))
    return render(request, "batch.html", batch=batch, header=document.header, links=links, label=astrometry.label)


@router.get("/{batch_id}/download.{extension}")
def download_batch(_: Admin, connection: Database, batch_id: int, extension: Literal["json", "psv", "obs"]) -> Response:
    media_type = "application/json" if extension == "json" else "text/plain"
    return download(
        submissions.batch_file(connection, batch_id, extension), f"batch-{batch_id}.{extension}", media_type
    )


@router.post("/{batch_id}/accept")
def accept_rest(admin: DecidingAdmin, connection: Database, batch_id: int) -> Response:
    for orbit_id in submissions.waiting(connection, batch_id):
        record_outcome(connection, Decision(orbit_id, admin.name), "accepted")
    return redirect(f"/review/batches/{batch_id}")
