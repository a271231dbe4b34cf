"""Ingesting an uploaded file, then linking what it brought."""

import tempfile
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, select, update

from app.db import runs
from app.db.sources import UPLOAD_PREFIX
from app.db.tables.access import uploads
from app.formats.streams import InputError
from app.ingest import Input, ingest_files
from app.jobs.tasks import Task
from worker.jobs.tasks.declaring import engine, settings, task

_UNFINISHED = uploads.c.status.in_(["queued", "failed"])


def _give_up(connection: Connection, error: str, row_id: int) -> None:
    _finish(connection, row_id, status="failed", reason=error)


@task(Task.INGEST_UPLOAD, on_failure=_give_up)
def ingest_upload(row_id: int) -> None:
    with engine().begin() as connection:
        upload = connection.execute(select(uploads).where(uploads.c.id == row_id, _UNFINISHED)).first()
    if upload is None:
        return
    try:
        ingest_id = upload.ingest_id or _ingest(upload)
    except InputError as error:
        with engine().begin() as connection:
            _finish(connection, row_id, status="refused", reason=str(error), content=None)
        return
    with engine().begin() as connection:  # so that a retry keeps the first report
        connection.execute(update(uploads).where(uploads.c.id == row_id).values(ingest_id=ingest_id))
    with engine().begin() as connection:
        run_id = runs.request_run(connection, runs.stored_settings(connection) or settings().linking, limits=None)
        _finish(connection, row_id, status="ingested", reason=None, content=None, run_id=run_id)


def _ingest(upload: Row[*tuple[Any, ...]]) -> int:
    """Each contributor is a source of their own, so no snapshot withdraws an upload."""
    with tempfile.TemporaryDirectory(prefix="arclink-") as folder:
        path = Path(folder) / "upload"
        path.write_bytes(upload.content)
        file = Input(path, f"upload {upload.id}")
        return ingest_files(engine(), [file], settings().ingest, source=UPLOAD_PREFIX + upload.submitted_by).id


def _finish(connection: Connection, row_id: int, **values: object) -> None:
    connection.execute(
        update(uploads).where(uploads.c.id == row_id, _UNFINISHED).values(finished_at=func.now(), **values)
    )
