"""Limits on how often and how much a client may ask."""

import math
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass

from fastapi import HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.settings.api import ApiSettings

WINDOW_SECONDS = 60


@dataclass
class _Window:
    ends: float
    count: int = 0


class RateLimiter:
    """Counts each key's requests for a minute from its first.

    The `limits` package would do, but its store in memory starts a thread every 10 ms, which holds up every request.
    """

    def __init__(self) -> None:
        self._windows: OrderedDict[str, _Window] = OrderedDict()  # the first ends first
        self._lock = threading.Lock()

    def seconds_to_wait(self, key: str, per_minute: int) -> float:
        """Count a request. Zero if it is within the allowance."""
        with self._lock:
            now = time.monotonic()
            while self._windows and next(iter(self._windows.values())).ends <= now:
                self._windows.popitem(last=False)
            window = self._windows.setdefault(key, _Window(now + WINDOW_SECONDS))
            window.count += 1
            return window.ends - now if window.count > per_minute else 0.0


def new_rate_limiter() -> RateLimiter:
    return RateLimiter()


def throttle(request: Request, key: str, per_minute: int) -> None:
    """Count a request against `key`, and answer 429 once the minute's allowance is spent."""
    limiter: RateLimiter = request.app.state.rate_limiter
    if wait := math.ceil(limiter.seconds_to_wait(key, per_minute)):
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
