"""Every refusal is JSON with one sentence in `detail`."""

import logging
from typing import Any

import psycopg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from psycopg.errors import QueryCanceled
from pydantic import BaseModel
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

MAX_FAULTS_SHOWN = 5

_log = logging.getLogger(__name__)
_MEANINGS = {
    400: "The body cannot be read",
    401: "No token, or an unknown or revoked one",
    403: "The token's role is too low",
    404: "No such thing",
    409: "It does not suit the present state",
    413: "The body is too large",
    415: "The body is a form, not the file itself",
    422: "A value is wrong, or past a limit",
    429: "Too many requests; see Retry-After",
    503: "The database does not answer",
}


class Problem(BaseModel):
    detail: str


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of these answers."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def install(app: FastAPI) -> None:
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(OperationalError)(_unavailable)
    app.exception_handler(psycopg.OperationalError)(_unavailable)  # from statements that bypass SQLAlchemy
    app.exception_handler(PoolTimeout)(_unavailable)


async def _invalid(request: Request, error: RequestValidationError) -> JSONResponse:
    faults = [
        f"{'.'.join(map(str, fault['loc']))}: {fault['msg'].removeprefix('Value error, ')}"
        for fault in error.errors()[:MAX_FAULTS_SHOWN]
    ]
    # A field's name comes from the client, and may not be valid Unicode.
    return JSONResponse({"detail": "; ".join(faults).encode(errors="replace").decode()}, 422)


async def _unavailable(request: Request, error: Exception) -> JSONResponse:
    cause = getattr(error, "orig", error)
    if isinstance(cause, QueryCanceled):
        return JSONResponse({"detail": "the query ran past this server's time limit; narrow it"}, 422)
    _log.warning("database unavailable: %s", " ".join(str(cause).split()))
    return JSONResponse({"detail": "the database does not answer; try again shortly"}, 503, {"Retry-After": "5"})
