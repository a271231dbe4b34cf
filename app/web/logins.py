"""Who a browser is: logins made from a token, their cookies, and the guard against forged requests."""

import hashlib
import hmac
import secrets
from datetime import timedelta
from typing import Annotated

from fastapi import Depends, Form, HTTPException, Request, Response
from sqlalchemy import Connection, delete, func, insert, select

from app.api.dependencies import Database
from app.db import tokens
from app.db.tables.review import logins
from app.db.tokens import Identity, Role

LOGIN_COOKIE = "arclink_login"
VISIT_COOKIE = "arclink_visit"  # guards the login form itself


class NotLoggedInError(Exception):
    pass


def new_cookie() -> str:
    return secrets.token_urlsafe(32)


def start(connection: Connection, identity: Identity, hours: float) -> str:
    """A new login's cookie. Only its hash is stored."""
    cookie = new_cookie()
    connection.execute(delete(logins).where(logins.c.expires_at < func.now()))
    expires_at = func.now() + timedelta(hours=hours)
    connection.execute(
        insert(logins).values(cookie_hash=_hash(cookie), token_id=identity.token_id, expires_at=expires_at)
    )
    return cookie


def end(connection: Connection, request: Request) -> None:
    connection.execute(delete(logins).where(logins.c.cookie_hash == _hash(request.cookies.get(LOGIN_COOKIE, ""))))


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    secure = request.url.scheme == "https" or request.app.state.settings.review.secure_cookies
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=secure)


def csrf_token(cookie: str) -> str:
    """Bound to the cookie, which another site can neither read nor work out from this."""
    return hmac.new(cookie.encode(), b"csrf", hashlib.sha256).hexdigest()


def check_csrf(request: Request, cookie_name: str, token: str) -> None:
    cookie = request.cookies.get(cookie_name)
    from_elsewhere = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if from_elsewhere or not cookie or not hmac.compare_digest(token.encode(), csrf_token(cookie).encode()):
        raise HTTPException(403, "This form is out of date, or came from another site. Load the page again.")


def _hash(cookie: str) -> str:
    return hashlib.sha256(cookie.encode()).hexdigest()


def _viewer(request: Request, connection: Database) -> Identity:
    cookie = request.cookies.get(LOGIN_COOKIE, "")
    live = select(logins.c.token_id).where(logins.c.cookie_hash == _hash(cookie), logins.c.expires_at > func.now())
    token_id = connection.scalar(live)
    identity = None if token_id is None else tokens.identify(connection, token_id)
    if identity is None:
        raise NotLoggedInError
    request.state.viewer = identity
    return identity


Viewer = Annotated[Identity, Depends(_viewer)]


def _admin(viewer: Viewer) -> Identity:
    if not viewer.may(Role.ADMIN):
        raise HTTPException(403, f"This needs an admin's token, and yours is a {viewer.role}'s.")
    return viewer


Admin = Annotated[Identity, Depends(_admin)]


def _deciding_admin(request: Request, admin: Admin, csrf: Annotated[str, Form()] = "") -> Identity:
    check_csrf(request, LOGIN_COOKIE, csrf)
    return admin


DecidingAdmin = Annotated[Identity, Depends(_deciding_admin)]
