import pytest

from tests.api import world


@pytest.fixture(scope="session")
def filled(new_database):
    """An engine shared by the tests, which may add to it but change no orbit or tracklet."""
    with new_database() as engine:
        world.fill(engine)
        yield engine


@pytest.fixture(scope="session")
def headers(filled):
    return world.make_tokens(filled)


@pytest.fixture(scope="session")
def client(filled, headers):
    with world.make_client(filled, headers["admin"]) as client:
        yield client
