"""Processes, a distribution's PostgreSQL, and a small survey that is linked and reviewed once for all tests."""

import pytest
from sqlalchemy import text

from app.cli.main import run
from app.db.connect import full_url
from tests.support.debian import debian_server
from tests.support.processes import Family


def succeed(*arguments):
    assert run([str(argument) for argument in arguments]) == 0, arguments


@pytest.fixture
def family():
    family = Family()
    yield family
    family.close()


@pytest.fixture(scope="session")
def debian():
    with debian_server() as server:
        yield server


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """The observations of a small simulated survey."""
    folder = tmp_path_factory.mktemp("survey")
    succeed("simulate", folder, "--objects", 30, "--tracklets-per-object", 6, "--unrelated", 60)
    return folder / "tracklets.obs.gz"


@pytest.fixture(scope="session")
def linked(new_database, survey):
    """The survey, linked without disturbance. Read only."""
    with new_database() as engine:
        succeed("link", survey, "--workers", 2, "--database", full_url(engine))
        yield engine


@pytest.fixture(scope="session")
def reviewed(new_database, linked):
    """A copy with a token, and a linkage in each of four review states. Read only."""
    with linked.connect() as connection:
        ids = connection.scalars(text("SELECT orbit_id FROM candidates WHERE grade = 'secure' ORDER BY 1")).all()
    linked.dispose()
    with new_database(template=linked.url.database) as engine:
        for arguments in (
            ["token", "create", "ada", "--role", "admin"],
            ["review", "approve", *ids[:3], "--force", "--comment", 'tab\t, back\\slash, \\N, "é"\n\\.\n'],
            ["review", "reject", ids[3], "--reason", "a star"],
            ["review", "export", *ids[:2], "--name", "A. Observer", "--email", "a@example.org"],
            ["review", "outcome", "accepted", ids[0]],
        ):
            succeed(*arguments, "--database", full_url(engine))
        yield engine
