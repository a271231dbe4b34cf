"""The time limit of requests that read in a transaction."""

import pytest
from sqlalchemy import text

from app.settings import Settings
from tests.support.pages import Browser


@pytest.mark.slow
def test_a_page_or_route_that_reads_gives_up_at_the_time_limit(sky, connection):
    browser = Browser(sky)
    browser.app.state.settings = Settings(api={"query_timeout_seconds": 0.2})
    connection.execute(text("LOCK candidates"))
    for path, kind in (("/review/queue", "html"), ("/tonight?station=F51", "html"), ("/api/v1/candidates", "json")):
        response = browser.get(path, headers={"Authorization": f"Bearer {browser.secret}"})
        assert (
            response.status_code == 422 and "time limit" in response.text and kind in response.headers["content-type"]
        )
    connection.rollback()
    with sky.engine.connect() as pooled:
        assert pooled.scalar(text("SHOW statement_timeout")) == "0"
