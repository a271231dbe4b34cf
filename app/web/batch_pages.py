"""Exporting approved candidates, downloading batches, and noting the MPC's answers."""

import io
import zipfile
from typing import Annotated, Literal

from fastapi import Form, Request, Response

from app.api.dependencies import Configured, Database
from app.db.clauses import LARGEST_ID
from app.formats.identifications import Header, read_identifications
from app.review import queue
from app.review.decisions import Decision, record_outcome
from app.review.errors import ConflictError
from app.review.export import astrometry, submissions
from app.review.export.doubts import export_doubts
from app.web.logins import Admin, DecidingAdmin
from app.web.rendering import download, page_router, redirect, render

router = page_router("/review/batches")


@router.get("")
def show_batches(request: Request, _: Admin, connection: Database, settings: Configured) -> Response:
    batches, ready = submissions.list_batches(connection), submissions.ready(connection, LARGEST_ID)
    return render(
        request,
        "batches.html",
        ready=ready[: submissions.MAX_BATCH],
        n_ready=len(ready),
        doubts=export_doubts(connection, [row.orbit_id for row in ready]) if ready else [],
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
    everything: Annotated[bool, Form()] = False,
) -> Response:
    header = Header(name.strip(), email.strip(), comment.strip())
    if everything:
        if not submissions.export_all(connection, header, admin.name):
            raise ConflictError("no approved linkage is ready to export")
        return redirect("/review/batches")
    if not linkage:
        raise ConflictError("choose at least one linkage to export")
    return redirect(f"/review/batches/{submissions.export(connection, header, admin.name, linkage)}")


@router.get("/waiting.zip")
def download_waiting(_: Admin, connection: Database) -> Response:
    """The batches that have no answer, and show no sign of having been taken."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for batch in reversed(submissions.list_batches(connection)):
            if batch.n_waiting == batch.n_links and not batch.n_probably_accepted:
                archive.writestr(f"batch-{batch.id}.json", submissions.batch_file(connection, batch.id, "json"))
    disposition = {"Content-Disposition": 'attachment; filename="waiting-batches.zip"'}
    return Response(content.getvalue(), media_type="application/zip", headers=disposition)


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
