"""Who is calling, and whether they may."""

import time
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.guards.limits import throttle
from app.api.reading import Reader
from app.db.tokens import REMEMBER_SECONDS, Identity, Role, authenticate
from app.settings.api import ApiSettings

_BEARER = HTTPBearer(auto_error=False, scheme_name="token", description="Made with `arclink token create`")
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


class Callers:
    """Looks up tokens, remembering good ones for a moment so that a busy client does not cost a query each time."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._recent: dict[str, tuple[Identity, float]] = {}

    async def find(self, secret: str) -> Identity | None:
        now = time.monotonic()
        identity, until = self._recent.get(secret, (None, now))
        if now < until:
            return identity
        identity = await self._reader.run(lambda connection: authenticate(connection, secret))
        self._recent = {key: entry for key, entry in self._recent.items() if now < entry[1]}
        if identity is not None:
            self._recent[secret] = (identity, now + REMEMBER_SECONDS)
        return identity


async def _reader(request: Request, credentials: Credentials) -> Identity | None:
    """The caller; None for the public, where it may read."""
    if credentials is None and request.app.state.settings.api.public_reading:
        _throttle_address(request)
        return None
    return await _identify(request, credentials)


def _holder_of(role: Role) -> Callable[..., Awaitable[Identity]]:
    async def holder(request: Request, credentials: Credentials) -> Identity:
        identity = await _identify(request, credentials)
        if not identity.may(role):
            raise HTTPException(403, f"this needs the {role} role, and your token's is {identity.role}")
        if request.method == "POST":
            throttle(request, f"writes {identity.token_id}", request.app.state.settings.api.writes_per_minute)
        return identity

    return holder


async def _identify(request: Request, credentials: HTTPAuthorizationCredentials | None) -> Identity:
    identity: Identity | None = await request.app.state.callers.find(credentials.credentials) if credentials else None
    if identity is None:
        _throttle_address(request)
        detail = "the token is unknown or revoked" if credentials else "send a token: 'Authorization: Bearer TOKEN'"
        raise HTTPException(401, detail, headers={"WWW-Authenticate": "Bearer"})
    throttle(request, f"token {identity.token_id}", request.app.state.settings.api.requests_per_minute)
    return identity


def _throttle_address(request: Request) -> None:
    settings: ApiSettings = request.app.state.settings.api
    throttle(request, f"address {request.client.host if request.client else ''}", settings.requests_per_minute)


READER = Depends(_reader)
CONTRIBUTOR = Depends(_holder_of(Role.CONTRIBUTOR))
ADMIN = Depends(_holder_of(Role.ADMIN))
Contributor = Annotated[Identity, CONTRIBUTOR]
