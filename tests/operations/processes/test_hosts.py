"""Workers of many hosts on one database: versions, unknown stages, connections, and hosts that come and go."""

import contextlib
import re
import shutil
import socket

import pytest
from sqlalchemy import insert, select, text, update
from sqlalchemy.exc import DBAPIError

from app.astro.source_digests import ROOT
from app.db import backlog, connection_budget, runs
from app.db.backlog import ALL_IDS, Window
from app.db.connect import full_url
from app.db.migrate import current_revision, migrate, upgrade
from app.db.tables.jobs import worker_processes
from app.db.tables.runs import blocks
from app.db.tables.runs import runs as run_table
from app.evaluation.simulation import Plan, simulate
from app.jobs import locks, queue
from app.jobs.tasks import Task
from app.jobs.version import VersionError, own_version, source_digest
from app.operations.processes import hosting
from app.operations.processes.workers import running_workers
from app.settings import Settings
from tests.support.processes import ARCLINK, finish, wait_until
from worker import liveness
from worker.jobs.tasks.declaring import configure
from worker.jobs.tasks.linking import advance

OTHER = "0.1.0+0123456789ab"


@pytest.fixture(scope="module")
def lines():
    return simulate(Plan(objects=3, seed=2)).obs80()


@pytest.fixture
def planned(database, lines):
    """With a run that no worker has begun."""
    database.ingest(lines)
    with database.engine.begin() as connection:
        runs.request_run(connection, deep=False)
    return database


@contextlib.contextmanager
def enrolled(engine, **columns):
    """A worker on the host `far`. Without a version, it enrols as releases up to e91a6ee do."""
    with engine.connect() as connection:
        worker_id = connection.scalar(text("SELECT * FROM procrastinate_register_worker_v1()"))
        connection.execute(insert(worker_processes).values(worker_id=worker_id, host="far", pid=1, **columns))
        connection.execute(text(f"SELECT pg_advisory_lock({locks.WORKER}, {worker_id})"))
        connection.commit()
        yield
        connection.execute(text("SELECT pg_advisory_unlock_all()"))


def test_a_version_follows_the_search_and_the_schema_but_not_the_place(tmp_path):
    for package in ("app", "migrations", "worker"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    digests = [source_digest(tmp_path)]
    assert digests[0] == source_digest(ROOT)
    for name in ("worker/linking/orbits/fit.py", "app/astro/kepler.py", "migrations/versions/0001_queue.sql"):
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        digests.append(source_digest(tmp_path))
    assert len(set(digests)) == 4


def test_neither_a_worker_nor_a_run_joins_workers_of_another_version(planned, arclink, database_url, run_jobs):
    with enrolled(planned.engine, version=OTHER):
        with pytest.raises(VersionError, match="workers on far"):
            run_jobs()
        for command in ("worker", "link"):
            result = arclink(command, "--database", database_url)
            assert result.code == 1 and result.stderr.count("\n") == 1
            assert f"this is arclink {own_version()}, but workers on far run arclink {OTHER}" in result.stderr
    assert planned.rows(select(blocks)) == []
    run_jobs()
    with enrolled(planned.engine, version=OTHER):
        assert "workers on far" in arclink("relink", "--database", database_url).stderr


@pytest.mark.parametrize("command", [["migrate"], ["link", "--workers", 0, "--time-limit", "0.01s"]])
def test_a_run_is_for_its_own_version_until_it_is_handed_over(planned, live, arclink, database_url, run_jobs, command):
    assert live.scalar(select(run_table.c.version)) == own_version()
    live.execute(update(run_table).values(version=OTHER))
    with pytest.raises(VersionError, match=re.escape(f"run 1 was planned by arclink {OTHER}")):
        run_jobs()
    assert arclink(*command, "--database", database_url).code == 0
    run_jobs()
    assert (runs.progress(live), runs.latest_run(live).version) == (None, own_version())


def test_a_worker_is_refused_once_the_schema_has_moved_on(live, run_jobs):
    live.execute(text("UPDATE alembic_version SET version_num = '9999_future'"))
    with pytest.raises(VersionError, match="the database has 9999_future"):
        run_jobs()


def test_the_last_release_s_workers_get_no_run_of_this_one(new_database, arclink):
    with new_database(template="template0") as engine:
        with engine.begin() as connection:
            upgrade(connection, "0014_attributions")
        with enrolled(engine), engine.connect() as connection:
            assert "workers on far run an earlier release" in arclink("worker", "--database", full_url(engine)).stderr
            assert current_revision(connection) == "0014_attributions"
            connection.rollback()
            migrate(engine)
            assert "workers on far run an earlier release" in arclink("relink", "--database", full_url(engine)).stderr
        with pytest.raises(DBAPIError, match="earlier release of arclink"), enrolled(engine):
            pass


@pytest.mark.parametrize(("stage", "complaint"), [("warp", "does not know"), ("attribute", "the auto method lacks")])
def test_a_stage_that_cannot_be_done_stops_the_run(planned, live, arclink, database_url, run_jobs, stage, complaint):
    live.execute(update(run_table).values(deep=True))
    backlog.add(live, [stage], {Window(0, 1, 0, 15): [ALL_IDS]})
    run_jobs()
    [job] = queue.failed_jobs(live)
    assert f"the stage {stage!r}" in job.error and complaint in job.error
    assert runs.progress(live) and stage in backlog.read(live)
    result = arclink("link", "--database", database_url)
    assert result.code == 1 and complaint in result.stderr


def test_a_block_of_an_unknown_stage_fails_by_name(planned, live, run_jobs):
    configure(planned.engine, Settings())
    advance(1, None)
    for table in ("runs", "steps", "blocks"):
        live.execute(text(f"UPDATE {table} SET stage = 'warp'"))
    run_jobs()
    failed = queue.failed_jobs(live)
    assert {job.task for job in failed} == {Task.BLOCK, Task.ADVANCE}
    assert all("the stage 'warp'" in job.error for job in failed) and runs.progress(live)


def test_a_time_limit_holds_with_no_worker(database, lines, arclink, database_url):
    database.ingest(lines)
    flags = "--workers", 0, "--time-limit", "0.1s", "--database", database_url
    result = arclink("link", *flags)
    assert result.code == 0 and "No worker is alive" in result.stderr
    assert "Stopped at the time limit" in result.stdout and "Anchored search" not in result.stdout
    result = arclink("relink", *flags)
    assert result.code == 1 and "the relink has not begun" in result.stderr
    assert arclink("link", "--database", database_url).code == 0
    assert len(database.orbits()) == 3


def test_the_tightest_limit_on_connections_counts(engine, live):
    server = int(live.scalar(text("SHOW max_connections")))
    assert connection_budget.allowed_connections(live) == server - 3
    live.execute(text(f"ALTER DATABASE {engine.url.database} CONNECTION LIMIT 38"))
    no_room = pytest.raises(liveness.NoRoomError, match="38 connections, which is enough for 2")
    with enrolled(engine, version=own_version()), enrolled(engine, version=own_version()), no_room:
        liveness.register(live)


def test_a_host_is_not_idle_while_another_runs_a_job(engine, live, monkeypatch):
    class Workers:
        looks = 0

        def check(self):
            self.looks += 1
            if self.looks == 3:
                live.execute(text("UPDATE procrastinate_jobs SET status = 'succeeded'"))

    monkeypatch.setattr(hosting, "IDLE_SECONDS", 0)
    monkeypatch.setattr(hosting, "_PAUSE_SECONDS", 0)
    queue.defer(live, "test.elsewhere")
    live.execute(text("UPDATE procrastinate_jobs SET status = 'doing'"))
    hosting.keep_working(engine, workers := Workers(), until_idle=True)
    assert workers.looks == 3


@pytest.mark.slow
def test_a_worker_keeps_to_its_connections_and_one_too_many_waits(planned, engine, live, capfd):
    live.execute(text(f"ALTER DATABASE {engine.url.database} CONNECTION LIMIT 34"))
    theirs = text("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'counted'")
    counted = type(engine)(engine.pool, engine.dialect, engine.url.update_query_dict({"application_name": "counted"}))
    with running_workers(counted, Settings(), 2):
        wait_until(lambda: "waits for another to leave" in capfd.readouterr().err, "the second worker to wait")
        wait_until(lambda: runs.progress(live) is None, "the run")
        wait_until(lambda: live.scalar(theirs) == connection_budget.PER_WORKER, "only the first one's connections")
        assert len(queue.live_workers(live)) == 1
    assert len(planned.orbits()) == 3


@pytest.mark.slow
def test_a_batch_job_logs_each_block_and_exits_when_idle(planned, database_url, family):
    command = family.start(*ARCLINK, "worker", "--workers", 1, "--exit-when-idle", "--database", database_url)
    log = finish(command)
    assert command.returncode == 0 and family.alive() == [] and len(planned.orbits()) == 3
    for block in (done := planned.rows(select(blocks))):
        which = rf"run 1, {block.stage}, block {block.id} \(ids {block.first} to {block.last}\)"
        assert re.search(rf"Z {re.escape(socket.gethostname())} pid \d+: {which}: ", log)
    assert done and "15 covered, 0 cut short" in log
    assert re.search(r"settled: [1-3] linkages new or changed; [\d.]+ s", log)
