"""A connection that sees what other processes do, as they do it."""

import pytest


@pytest.fixture
def live(engine):
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        yield connection
