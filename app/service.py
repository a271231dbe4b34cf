"""Assembles the HTTP service: the API, its documentation and the review pages."""

import functools
from importlib.metadata import version

import anyio
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from sqlalchemy import Engine
from starlette.middleware.body_limit import RequestBodyLimitMiddleware

from app import web
from app.api.dependencies import TRANSACTIONS
from app.api.guards import problems
from app.api.guards.access import Callers
from app.api.guards.limits import ExplainBodyLimit, new_rate_limiter
from app.api.guards.misspellings import ONLY_KNOWN_PARAMETERS
from app.api.metrics import MeasureRequests, RequestMetrics
from app.api.reading import Reader
from app.api.routes import ephemerides, graph, known, operations, orbits, proposed, review, tonight, tracklets, uploads
from app.settings import Settings

PREFIX = "/api/v1"

_DESCRIPTION = """
Orbits linked from the Minor Planet Center's isolated tracklets.

Press **Authorize** and paste a token from `arclink token create`. Readers query; contributors also upload
observations and propose linkages; admins also review candidates, and see and retry jobs.

Distances are in au and durations in days unless a name says otherwise. A list comes in pages: request its `next`
until that is null. A refusal gives its cause in `detail`.
"""


def create_app(engine: Engine, settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="arclink",
        version=version("arclink"),
        description=_DESCRIPTION,
        docs_url=f"{PREFIX}/docs",
        redoc_url=None,
        openapi_url=f"{PREFIX}/openapi.json",
        static_url=f"{PREFIX}/docs/assets",
        swagger_ui_oauth2_redirect_url=f"{PREFIX}/docs/oauth2-redirect",
        swagger_ui_parameters={"validatorUrl": None},  # the default is an outside service
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.engine = engine
    app.state.settings = settings
    app.state.reader = Reader(engine, settings.api.query_timeout_seconds)
    app.state.callers = Callers(app.state.reader)
    app.state.transaction_slots = anyio.Semaphore(TRANSACTIONS)
    app.state.rate_limiter = new_rate_limiter()
    app.state.metrics = RequestMetrics()
    problems.install(app)
    _add_routes(app, settings)
    web.install(app)
    # Each wraps those before it.
    app.add_middleware(RequestBodyLimitMiddleware, max_body_size=settings.api.max_body_bytes)
    app.add_middleware(ExplainBodyLimit, settings=settings.api)
    app.add_middleware(MeasureRequests, metrics=app.state.metrics)
    return app


def _add_routes(app: FastAPI, settings: Settings) -> None:
    refusals = problems.refusals(401, 422, 429, 503)
    include = functools.partial(app.include_router, prefix=PREFIX, dependencies=[ONLY_KNOWN_PARAMETERS])
    for module in (orbits, ephemerides, tonight, tracklets, known, graph, proposed, review):
        include(module.router, responses=refusals)
    include(uploads.router, responses=refusals, max_body_size=settings.api.max_upload_bytes)
    include(operations.router, responses=refusals)
    include(operations.health_router, responses=problems.refusals(422))
