"""Query plans for a transaction under which the tables grow from nothing to millions of rows."""

import contextlib
from collections.abc import Iterator
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, text


@contextlib.contextmanager
def planning_anew(connection: Connection) -> Iterator[None]:
    """Use no plan from when the tables were small: it would scan a whole table once for each row.

    `plan_cache_mode` does that too, but it also plans each foreign key check for each row, at several times its cost.
    """
    driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
    threshold, driver.prepare_threshold = driver.prepare_threshold, None
    try:
        connection.execute(text("DISCARD PLANS"))
        yield
    finally:
        driver.prepare_threshold = threshold
