"""Limits on how often and how much a client may ask."""

import math
import time

from fastapi import HTTPException, Request
from fastapi.responses import JSONResponse
from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter, RateLimiter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.settings.api import ApiSettings


def new_rate_limiter() -> RateLimiter:
    return FixedWindowRateLimiter(MemoryStorage())


def throttle(request: Request, key: str, per_minute: int) -> None:
    """Count a request against `key`, and answer 429 once the minute's allowance is spent."""
    limiter: RateLimiter = request.app.state.rate_limiter
    allowance = RateLimitItemPerMinute(per_minute)
    if not limiter.hit(allowance, key):
        wait = max(1, math.ceil(limiter.get_window_stats(allowance, key).reset_time - time.time()))
        detail = f"more than {per_minute} such requests in a minute; try again in {wait} s"
        raise HTTPException(429, detail, headers={"Retry-After": str(wait)})


def at_most(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise HTTPException(422, f"{count} {what} asked for, but this server's limit is {limit}")


class ExplainBodyLimit:
    """Replaces the framework's bare 413 with one that states the limits."""

    def __init__(self, app: ASGIApp, settings: ApiSettings) -> None:
        self.app = app
        self.detail = (
            f"the request's body is too large: an upload may have {settings.max_upload_bytes} bytes "
            f"(gzip is accepted), and any other request {settings.max_body_bytes}"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        too_large = False

        async def forward(message: Message) -> None:
            nonlocal too_large
            too_large = too_large or message.get("status") == 413
            if not too_large:
                await send(message)

        await self.app(scope, receive, forward)
        if too_large:
            await JSONResponse({"detail": self.detail}, 413)(scope, receive, send)
