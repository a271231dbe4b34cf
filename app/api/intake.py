"""Taking in work for the workers, once however often it is sent."""

from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from sqlalchemy import Column, Connection, select, update
from sqlalchemy.dialects.postgresql import insert
from starlette.requests import ClientDisconnect

from app.jobs import queue


def take_in(connection: Connection, key: Column[Any], values: dict[str, Any], task: str) -> tuple[int, bool]:
    """Store a row and queue its task, unless a row has this unique key; a failed or refused one is tried again.

    Returns the row's id, and whether a job was queued.
    """
    table, same = key.table, key == values[key.name]
    row_id = connection.scalar(select(table.c.id).where(same))
    if row_id is None:
        change: Any = insert(table).values(**values, status="queued").on_conflict_do_nothing(index_elements=[key])
    else:
        change = update(table).where(same, table.c.status.in_(["failed", "refused"]))
        change = change.values(**values, status="queued", reason=None, finished_at=None)
    queued_id = connection.scalar(change.returning(table.c.id))
    if queued_id is None:
        return connection.execute(select(table.c.id).where(same)).scalar_one(), False
    queue.defer(connection, task, priority=queue.INTERACTIVE, row_id=queued_id)
    return queued_id, True


async def _file(request: Request) -> bytes:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body (curl --data-binary @FILE), not a form")
    try:
        content = await request.body()
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    if not content.strip():
        raise HTTPException(422, "the body is empty; send the file as the body (curl --data-binary @FILE)")
    return content


def file_body(media_type: str, schema: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI description of a `File`."""
    return {"requestBody": {"required": True, "content": {media_type: {"schema": schema}}}}


File = Annotated[bytes, Depends(_file)]
