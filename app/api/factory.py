"""Assembles the HTTP service: the API, its documentation and the review pages."""

from importlib.metadata import version

import anyio
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from sqlalchemy import Engine

from app import web
from app.api import problems
from app.api.dependencies import CONNECTIONS
from app.api.limits import ExplainBodyLimit, new_rate_limiter
from app.settings import Settings

PREFIX = "/api/v1"


def create_app(engine: Engine, settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="arclink",
        version=version("arclink"),
        docs_url=f"{PREFIX}/docs",
        redoc_url=None,
        openapi_url=f"{PREFIX}/openapi.json",
        static_url=f"{PREFIX}/docs/assets",
        max_body_size=settings.api.max_body_bytes,
    )
    app.state.engine = engine
    app.state.settings = settings
    app.state.connection_slots = anyio.Semaphore(CONNECTIONS)
    app.state.rate_limiter = new_rate_limiter()
    problems.install(app)
    web.install(app)
    return app
