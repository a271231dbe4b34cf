"""Fixtures for all tests: real PostgreSQL databases, the command line, and the shared data."""

import contextlib
import gc
import itertools
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings as hypothesis_settings
from sqlalchemy import text

from app.cli.main import run
from app.db.connect import create_engine, full_url, open_database
from app.db.migrate import migrate
from app.operations.processes import workers
from app.settings import PREFIX, Settings
from app.startup import collect_seldom
from tests.support.file_fixtures import write  # noqa: F401
from tests.support.fixtures import debian, family, linked, reviewed, survey  # noqa: F401
from tests.support.linking_fixtures import copy_of, database, other_database  # noqa: F401
from tests.support.review_fixtures import approve, export, load, sky  # noqa: F401
from tests.support.threaded_workers import ThreadedWorkers
from worker.process import run_pending

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_SHARED_DATA = "the data sets in ../shared/data are not on this machine"

collect_seldom()
hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
hypothesis_settings.load_profile("seeded")

for variable in [name for name in os.environ if name.startswith(PREFIX) and name != "ARCLINK_CACHE"]:
    del os.environ[variable]  # a developer's own database is not for tests


def pytest_collection_modifyitems(items):
    """The longest file starts first, so that the other core has work beside it."""
    items.sort(key=lambda item: item.path.name != "test_crashes.py")


def pytest_collection_finish():
    gc.freeze()  # all that was imported lives to the end, so no collection need walk it


@pytest.hookimpl(wrapper=True, tryfirst=True)  # outermost, so that this comes after the list of skipped tests
def pytest_terminal_summary(terminalreporter):
    yield
    count = sum(NO_SHARED_DATA in str(report.longrepr) for report in terminalreporter.stats.get("skipped", []))
    if count:
        terminalreporter.write_line(
            f"Tests skipped for lack of ../shared/data (MPC and JPL files that are not in the repository): {count}.\n"
            "Other tests check the same code against Skyfield, DE440, the IAU's ADES tools and simulated surveys."
        )


class Result(NamedTuple):
    code: int
    stdout: str
    stderr: str


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip(NO_SHARED_DATA)
    return SHARED_DATA


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """`with new_database() as engine`: a migrated database of its own, on the session's embedded server."""
    with open_database(tmp_path_factory.mktemp("postgres"), migrated=False) as server:
        names = (f"test_{number}" for number in itertools.count())

        def administer(statement):
            with server.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.execute(text(statement))

        @contextlib.contextmanager
        def make(template="migrated"):
            name = next(names)
            administer(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")  # twice as fast
            engine = create_engine(server.url.set(database=name))
            try:
                yield engine
            finally:
                engine.dispose()
                administer(f"DROP DATABASE {name} WITH (FORCE)")

        for statement in ("ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()", "CREATE DATABASE migrated"):
            administer(statement)
        template = create_engine(server.url.set(database="migrated"))
        migrate(template)
        template.dispose()
        yield make


@pytest.fixture
def engine(new_database):
    with new_database() as engine:
        yield engine


@pytest.fixture
def connection(engine):
    with engine.connect() as connection:
        yield connection


@pytest.fixture
def database_url(engine):
    """The `engine` fixture's database, as `--database` takes it."""
    return full_url(engine)


@pytest.fixture
def run_jobs(engine):
    """`run_jobs()` runs the queued jobs, and those they queue, in the test's own process."""
    return lambda settings=None: run_pending(engine, settings or Settings())


@pytest.fixture
def instant_retries(monkeypatch):
    """For the jobs that run in the test's own process."""
    monkeypatch.setattr("worker.jobs.tasks.declaring.RETRY_SECONDS", 0)


@pytest.fixture
def arclink(capfd, monkeypatch, request, tmp_path):
    """`arclink("status", "--database", url)` runs a command in this process, with `tmp_path` as working folder.

    Its workers are a thread, unless the test is marked `worker_processes`.
    """
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("worker_processes"):
        monkeypatch.setattr(workers, "Workers", ThreadedWorkers)

    def call(*arguments):
        capfd.readouterr()
        code = run([str(argument) for argument in arguments])
        return Result(code, *capfd.readouterr())

    return call
