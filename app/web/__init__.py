"""The review pages: HTML made on the server, with no front-end build and nothing fetched from elsewhere."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.review.upkeep import sync
from app.web import (
    batch_pages,
    bulk_pages,
    candidate_page,
    dashboard,
    known_page,
    login_page,
    logins,
    queue_page,
    rendering,
    tonight_page,
)

ROUTERS = (
    login_page.router,
    dashboard.router,
    queue_page.router,
    candidate_page.router,
    batch_pages.router,
    bulk_pages.router,
    tonight_page.router,
    known_page.router,
)


def install(app: FastAPI) -> None:
    """Add the pages to an app whose state has `engine` and `settings`."""
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(packages=[("app.web", "static")]))
    app.exception_handler(rendering.PageError)(rendering.show_error)
    app.exception_handler(logins.NotLoggedInError)(rendering.ask_to_log_in)
    if app.state.settings.review.rule_sets:
        with app.state.engine.begin() as connection:
            sync.adopt_rule_sets(connection, app.state.settings.review)
