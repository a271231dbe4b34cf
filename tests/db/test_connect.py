"""Databases given by URL, and what is said when one cannot be used."""

import asyncio
import sys

import pytest
from sqlalchemy import text

from app.api.reading import Reader
from app.db.connect import open_database
from app.jobs import queue
from app.operations.processes.workers import running_workers
from app.settings import Settings
from tests.support.debian import free_port
from tests.support.pooler import pooler
from tests.support.processes import wait_until

TIME_OUTS = [
    f"{kind}_timeout" for kind in ("statement", "lock", "transaction", "idle_session", "idle_in_transaction_session")
]


@pytest.fixture
def refusal(arclink, tmp_path):
    def refused(target):
        result = arclink("migrate", "--database", target)
        assert result.code == 1
        assert len(result.stderr.splitlines()) == 1
        assert "hunter2" not in result.stderr
        assert list(tmp_path.iterdir()) == []
        return result.stderr

    return refused


@pytest.mark.parametrize(
    ("target", "complaint"),
    [
        ("postgresql://me:hunter2@127.0.0.1:{port}/itf", "Connection refused"),
        ("postgres://127.0.0.1:{port}/itf?password=hunter2", "Connection refused"),
        ("postgresql://me:hunter2@127.0.0.1:port/itf", "cannot read the database URL"),
        ("postgresql://me:pass@hunter2@127.0.0.1:{port}/itf", "%40"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/itf?colour=red", "colour"),
        ("postgresql:/me:hunter2@127.0.0.1/itf", "mistyped URL"),
        ("me:hunter2@127.0.0.1/itf", "mistyped URL"),
        ("host=127.0.0.1 password=hunter2", "mistyped URL"),
        ("sqlite:///itf.db", "sqlite databases are not supported"),
    ],
)
def test_a_bad_address_is_one_line_without_the_password(refusal, target, complaint):
    assert complaint in refusal(target.format(port=free_port()))


@pytest.mark.slow
def test_a_server_that_refuses_says_why(debian, refusal):
    assert "password authentication failed" in refusal(f"postgresql://owner:hunter2@127.0.0.1:{debian.port}/postgres")
    assert "does not exist" in refusal(debian.new_url() + "_absent")
    assert "permission denied" in refusal(debian.new_url("OWNER postgres"))
    assert "encoding is SQL_ASCII" in refusal(debian.new_url("OWNER owner TEMPLATE template0 ENCODING 'SQL_ASCII'"))


@pytest.mark.slow
def test_another_programs_tables_are_left_alone(debian, refusal):
    url = debian.new_url()
    with open_database(url, migrated=False) as engine, engine.begin() as connection:
        connection.execute(text("CREATE TABLE orbits (name text)"))
    assert "a database of its own" in refusal(url)


def test_a_newer_schema_is_refused(connection, database_url, refusal):
    connection.execute(text("UPDATE alembic_version SET version_num = '9999_future'"))
    connection.commit()
    assert "newer arclink" in refusal(database_url)


@pytest.mark.slow
def test_a_killed_client_frees_its_locks_in_mid_query(database_url, connection, family):
    script = """
import sys
from app.db.connect import create_engine
create_engine(sys.argv[1]).connect().exec_driver_sql("SELECT pg_advisory_lock(7), pg_sleep(3600)")
"""
    locks = text("""SELECT count(*) FROM pg_locks JOIN pg_database ON database = oid
                    WHERE locktype = 'advisory' AND datname = current_database()""")
    client = family.start(sys.executable, "-c", script, database_url)
    assert wait_until(lambda: connection.scalar(locks), "the lock") == 1
    client.kill()
    wait_until(lambda: connection.scalar(locks) == 0, "the lock to go")


@pytest.mark.slow
def test_workers_outlast_a_restart_of_the_server(debian):
    def workers():
        with engine.connect() as connection:
            return queue.live_workers(connection)

    with open_database(debian.new_url()) as engine, running_workers(engine, Settings(), 1, compile_first=False):
        [before] = wait_until(workers, "a worker")
        debian.stop()
        debian.start()
        [after] = wait_until(workers, "another worker")
    assert after.pid != before.pid


@pytest.mark.parametrize("mode", ["last used", "in turn"])
def test_a_transaction_pooler_is_refused(engine, refusal, mode):
    with pooler(engine, mode) as url:
        assert "transaction pooler" in refusal(url)


@pytest.mark.slow
def test_a_session_pooler_will_do(engine):
    with pooler(engine, "session") as url, open_database(url, migrated=False) as pooled, pooled.connect() as connection:
        assert connection.scalar(text("SELECT current_database()")) == engine.url.database


def test_an_old_server_is_refused_by_its_version(engine, refusal):
    with pooler(engine, "session", version="12.22 (Debian 12.22-1)") as url:
        assert "it is PostgreSQL 12.22, and arclink needs 13 or newer" in refusal(url)


@pytest.fixture
def impatient(engine):
    """The `engine` fixture's database, with every time-out set and the JIT on."""
    with engine.begin() as connection:
        for name, value in (dict.fromkeys(TIME_OUTS, "1h") | {"jit": "on"}).items():
            connection.execute(text(f"ALTER DATABASE {engine.url.database} SET {name} = '{value}'"))
    engine.dispose()
    return engine


def test_the_servers_time_outs_are_off_but_for_the_readers_own(impatient):
    def time_outs(connection):
        return {name: value for name in TIME_OUTS if (value := connection.scalar(text(f"SHOW {name}"))) != "0"}

    with impatient.connect() as connection:
        connection.rollback()
        assert time_outs(connection) == {}
    assert asyncio.run(Reader(impatient, 20).run(time_outs)) == {"statement_timeout": "20s"}


def test_the_jit_is_off_also_through_a_pooler(impatient):
    def jit(connection):
        return connection.scalar(text("SHOW jit"))

    assert asyncio.run(Reader(impatient, 20).run(jit)) == "off"
    with pooler(impatient, "session") as url, open_database(url, migrated=False) as pooled, pooled.connect() as through:
        assert jit(through) == "off"


def test_the_queues_own_connection_has_no_time_outs_or_jit(impatient, run_jobs):
    settings = " || ".join(f"current_setting('{name}')" for name in [*TIME_OUTS, "jit"])
    with impatient.begin() as connection:
        queue.defer(connection, "no_such_task")
        connection.execute(text(f"ALTER TABLE procrastinate_events ADD time_outs text DEFAULT {settings}"))
    run_jobs()
    with impatient.connect() as connection:
        started = text("SELECT time_outs FROM procrastinate_events WHERE type = 'started'")
        assert connection.scalars(started).all() == ["00000off"]
