"""Worker processes and their supervisor."""

import os
import signal
import sys
from pathlib import Path

import psutil
import pytest
from sqlalchemy import text

from app.errors import ArclinkError
from app.jobs import queue
from app.operations.processes import workers as supervision
from app.settings import Settings
from tests.support.processes import ARCLINK, finish, press_ctrl_c, wait_until


@pytest.fixture
def gated_job(live, monkeypatch):
    monkeypatch.setattr(supervision, "WORKER_COMMAND", [sys.executable, Path(__file__).with_name("gated_worker.py")])
    live.execute(text("SELECT pg_advisory_lock(1)"))
    return queue.defer(live, "test.gated")


def busy_worker(connection, other_than=None):
    def find():
        return next((w for w in queue.live_workers(connection) if w.task and w.id != other_than), None)

    return wait_until(find, "a worker to take the job")


@pytest.mark.slow
def test_a_killed_or_disconnected_worker_is_replaced_and_its_job_rerun(engine, live, gated_job, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with supervision.running_workers(engine, Settings(), 1, compile_first=False, niceness=1) as workers:
        first = busy_worker(live)
        assert workers.pids == [first.pid]
        assert psutil.Process(first.pid).environ()["OPENBLAS_NUM_THREADS"] == "1"
        assert psutil.Process(first.pid).nice() == min(psutil.Process().nice() + 1, 19)
        assert os.getsid(first.pid) == first.pid
        os.kill(first.pid, signal.SIGKILL)
        second = busy_worker(live, other_than=first.id)
        live.execute(
            text("""SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                    WHERE datname = current_database() AND pid <> pg_backend_pid()""")
        )
        wait_until(lambda: not psutil.pid_exists(second.pid), "the disconnected worker to end")
        live.execute(text("SELECT pg_advisory_unlock(1)"))
        wait_until(lambda: queue.find_job(live, gated_job).status == "succeeded", "the job")


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1], ids=["first", "forked"])
def test_workers_that_were_launched_together_live_and_die_apart(engine, live, victim):
    def enrolled():
        pids = {worker.pid for worker in queue.live_workers(live)}
        return len(pids) == 3 and pids == set(workers.pids) and workers.pids

    with supervision.running_workers(engine, Settings(), 3, compile_first=False) as workers:
        before = wait_until(enrolled, "three workers")
        assert {psutil.Process(pid).ppid() for pid in before} == {os.getpid()}
        os.kill(before[victim], signal.SIGKILL)
        after = wait_until(lambda: before[victim] not in workers.pids and enrolled(), "a new worker")
        assert set(before) - set(after) == {before[victim]}
    assert queue.live_workers(live) == [] and not any(map(psutil.pid_exists, before + after))


@pytest.mark.slow
def test_a_job_whose_outcome_could_not_be_stored_is_run_again(engine, live, gated_job):
    live.execute(
        text("""
            CREATE SEQUENCE tries;
            CREATE FUNCTION fail_once() RETURNS trigger LANGUAGE plpgsql AS
                'BEGIN RETURN CASE WHEN 1 / (nextval(''tries'') - 1) >= 0 THEN NEW END; END';
            CREATE TRIGGER fail_once BEFORE UPDATE ON procrastinate_jobs
                FOR EACH ROW WHEN (OLD.status = 'doing' AND NEW.status = 'succeeded') EXECUTE FUNCTION fail_once();
            SELECT pg_advisory_unlock(1)""")
    )
    with supervision.running_workers(engine, Settings(), 1, compile_first=False):
        wait_until(lambda: queue.find_job(live, gated_job).status == "succeeded", "the job")
    assert live.scalar(text("SELECT last_value FROM tries")) == 2


def test_stopping_hands_the_job_back_without_counting_it(engine, live, gated_job):
    with supervision.running_workers(engine, Settings(), 1, compile_first=False):
        pid = busy_worker(live).pid
    job = queue.find_job(live, gated_job)
    assert (job.status, job.attempts, job.error) == ("todo", 0, None)
    assert queue.live_workers(live) == []
    assert not psutil.pid_exists(pid)


@pytest.mark.slow
def test_no_worker_starts_before_the_kernels_are_compiled(engine, live, monkeypatch, tmp_path):
    at_compilation = []
    monkeypatch.setenv("ARCLINK_CACHE", str(tmp_path))
    monkeypatch.setattr(supervision, "compile_kernels", lambda: at_compilation.append(queue.live_workers(live)))
    with supervision.running_workers(engine, Settings(), 2):
        assert at_compilation == [[]]
        wait_until(lambda: len(queue.live_workers(live)) == 2, "the workers")


def test_workers_that_cannot_start_are_reported(engine, monkeypatch):
    monkeypatch.setattr(supervision, "WORKER_COMMAND", [sys.executable, "-c", "raise SystemExit(1)"])
    monkeypatch.setattr(supervision, "MAX_CRASHES", 1)
    with (
        pytest.raises(ArclinkError, match="keep crashing"),
        supervision.running_workers(engine, Settings(), 2, compile_first=False) as workers,
    ):
        wait_until(workers.check, "the error")


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(press_ctrl_c, 130), (lambda process: process.terminate(), 143)])
def test_the_worker_command_stops_cleanly(database_url, live, family, arclink, tmp_path, stop, code):
    assert arclink("worker", "--check", "--database", database_url).code == 1
    command = family.start(*ARCLINK, "worker", "--workers", "1", "--database", database_url)
    [worker] = wait_until(lambda: queue.live_workers(live) or command.poll(), "a worker")
    assert "postgresql" not in " ".join(psutil.Process(worker.pid).cmdline())
    assert arclink("worker", "--check", "--database", database_url).code == 0
    stop(command)
    finish(command)
    assert command.returncode == code
    assert family.alive() == []


@pytest.mark.slow
def test_ctrl_c_during_the_first_compilation_leaves_nothing(family, tmp_path):
    command = family.start(*ARCLINK, "compile", environment={"ARCLINK_CACHE": str(tmp_path)})
    wait_until(lambda: len(family.alive()) > 2, "the compilers to start")
    press_ctrl_c(command)
    finish(command)
    assert command.returncode == 130
    wait_until(lambda: not family.alive(), "the compilers to end")
