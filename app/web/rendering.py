"""Templates, downloads, and the headers and error pages that every page shares."""

import math
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from psycopg.errors import QueryCanceled
from pydantic import ValidationError
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException

from app.astro.constants import ARCSEC
from app.astro.timescales import moment_of
from app.errors import ArclinkError
from app.observing.tonight import wording as sky_wording
from app.review import wording
from app.review.criteria import rules
from app.review.criteria.linkage import night_date
from app.review.display.facts import station_name
from app.review.errors import ConflictError, NotFoundError
from app.review.warnings import WARNINGS
from app.web import logins
from app.web.ephemeris_card import ephemeris_card

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("app.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "arcsec": lambda radians: radians / ARCSEC,
    "count_of": wording.count_of,
    "degrees": math.degrees,
    "fixed": wording.fixed,
    "member_rms": wording.member_rms,
    "moment": wording.moment,
    "night": night_date,
    "probability": wording.probability,
    "remedies": rules.remedies,
    "span": wording.span,
    "station_name": station_name,
    "utc": lambda mjd_utc: f"{moment_of(mjd_utc):%Y-%m-%d %H:%M:%S}",
    "with_sigma": wording.with_sigma,
}
_templates.globals |= {"ephemeris_card": ephemeris_card, "sky": sky_wording, "WARNINGS": WARNINGS}


class PageError(Exception):
    def __init__(self, status: int, message: str, comment: str = "", headers: dict[str, str] | None = None) -> None:
        self.status, self.message, self.comment, self.headers = status, message, comment, headers or {}


class _PageRoute(APIRoute):
    """Turns refusals into PageErrors. They are raised, not answered here, so that the transaction rolls back."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_page(request: Request) -> Response:
            try:
                response = await handle(request)
            except HTTPException as error:
                raise PageError(error.status_code, error.detail, headers=dict(error.headers or {})) from error
            except (RequestValidationError, ValidationError) as error:
                raise PageError(422, "; ".join(f"{f['loc'][-1]}: {f['msg']}" for f in error.errors()[:5])) from error
            except ArclinkError as error:
                status = 404 if isinstance(error, NotFoundError) else 409 if isinstance(error, ConflictError) else 422
                message = str(error)
                comment = getattr(request.state, "comment", "")
                raise PageError(status, f"{message[:1].upper()}{message[1:]}.", comment) from error
            except (OperationalError, QueryCanceled) as error:
                if not isinstance(getattr(error, "orig", error), QueryCanceled):
                    raise
                raise PageError(422, "The query ran past this server's time limit. Narrow it, or try again.") from error
            response.headers.update(_HEADERS)
            return response

        return handle_page


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=_PageRoute, include_in_schema=False)


def render(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    shared = {
        "viewer": getattr(request.state, "viewer", None),
        "csrf": logins.csrf_token(request.cookies.get(logins.LOGIN_COOKIE, "")),
        "path": request.url.path,
        "asked": request.query_params,
        "url": url,
    }
    return HTMLResponse(_templates.get_template(template).render(shared | values), status, _HEADERS)


def url(path: str, /, **query: object) -> str:
    given = {name: value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path


def redirect(path: str, /, **query: object) -> RedirectResponse:
    return RedirectResponse(url(path, **query), HTTPStatus.SEE_OTHER)


def download(text: str, file_name: str, media_type: str = "text/plain") -> Response:
    """The name must be ours, never a user's text."""
    return Response(text, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{file_name}"'})


async def show_error(request: Request, error: PageError) -> Response:
    response = render(request, "error.html", error.status, title=HTTPStatus(error.status).phrase, error=error)
    response.headers.update(error.headers)
    return response


async def ask_to_log_in(request: Request, _: logins.NotLoggedInError) -> Response:
    wanted = f"{request.url.path}?{request.url.query}".rstrip("?")
    return redirect("/login", next=wanted if request.method == "GET" and wanted != "/" else None)
