"""Who is calling, and whether they may."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.dependencies import look_up
from app.api.limits import throttle
from app.api.tokens import Identity, Role, authenticate
from app.settings.api import ApiSettings

_BEARER = HTTPBearer(auto_error=False, scheme_name="token", description="Made with `arclink token create`")
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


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
    identity = None
    if credentials is not None:
        # On a connection of its own, so that none is held while a slow client sends its body.
        identity = await look_up(request, lambda connection: authenticate(connection, credentials.credentials))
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
