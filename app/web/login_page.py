"""Logging in with a token, and out."""

import re
from typing import Annotated

from fastapi import Form, Query, Request, Response

from app.api.dependencies import Configured, Database
from app.api.guards.limits import throttle
from app.db import tokens
from app.web import logins
from app.web.rendering import page_router, redirect, render

ATTEMPTS_PER_MINUTE = 30

router = page_router()


@router.get("/login")
def login_form(request: Request, wanted: Annotated[str, Query(alias="next")] = "/") -> Response:
    return _form(request, wanted)


@router.post("/login")
def log_in(
    request: Request,
    connection: Database,
    settings: Configured,
    token: Annotated[str, Form()] = "",
    csrf: Annotated[str, Form()] = "",
    wanted: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    logins.check_csrf(request, logins.VISIT_COOKIE, csrf)
    throttle(request, f"login {request.client.host if request.client else ''}", ATTEMPTS_PER_MINUTE)
    identity = tokens.authenticate(connection, token.strip())
    if identity is None:
        return _form(request, wanted, "That token is unknown or revoked.")
    logins.end(connection, request)
    response = redirect(wanted if re.fullmatch(r"/review/[!-~]*", wanted) else "/")
    cookie = logins.start(connection, identity, settings.review.login_hours)
    logins.set_cookie(request, response, logins.LOGIN_COOKIE, cookie)
    return response


@router.post("/logout")
def log_out(request: Request, _: logins.Viewer, connection: Database, csrf: Annotated[str, Form()] = "") -> Response:
    logins.check_csrf(request, logins.LOGIN_COOKIE, csrf)
    logins.end(connection, request)
    response = redirect("/login")
    response.delete_cookie(logins.LOGIN_COOKIE)
    return response


def _form(request: Request, wanted: str, problem: str | None = None) -> Response:
    visit = request.cookies.get(logins.VISIT_COOKIE, "")
    if not re.fullmatch(r"[\w-]{43}", visit, re.ASCII):
        visit = logins.new_cookie()
    status = 403 if problem else 200
    response = render(request, "login.html", status, csrf=logins.csrf_token(visit), wanted=wanted, problem=problem)
    logins.set_cookie(request, response, logins.VISIT_COOKIE, visit)
    return response
