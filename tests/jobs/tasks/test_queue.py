"""Jobs, run in the test's own process."""

import time

import pytest
from sqlalchemy import text

from app.errors import ArclinkError
from app.jobs import queue
from worker import liveness
from worker.jobs.tasks import declaring as tasks

calls = []


def note_failure(connection, error, **arguments):
    calls.append(("gave up", error, arguments))


@tasks.task("test.note")
def note(value):
    calls.append(value)


@tasks.task("test.fail", on_failure=note_failure)
def fail(expected):
    calls.append("tried")
    raise (ArclinkError if expected else ValueError)("bad \0 block\nsecond line")


@tasks.task("test.fail_twice_over", on_failure=lambda connection, error: connection.execute(text("SELECT 1 / 0")))
def fail_twice_over():
    raise ArclinkError("first")


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    calls.clear()
    monkeypatch.setattr(tasks, "RETRY_SECONDS", 0)


def test_jobs_run_by_priority_then_in_order(connection, run_jobs):
    queue.defer_many(connection, "test.note", [{"value": 1}, {"value": [2.5, None]}, {"value": "'; --"}])
    urgent = queue.defer(connection, "test.note", priority=queue.INTERACTIVE, value=0)
    connection.commit()
    run_jobs()
    assert calls == [0, 1, [2.5, None], "'; --"]
    assert queue.find_job(connection, urgent).status == "succeeded"


def test_a_job_is_rolled_back_with_its_transaction(connection, run_jobs):
    job_id = queue.defer(connection, "test.note", value=1)
    connection.rollback()
    run_jobs()
    assert calls == []
    assert queue.find_job(connection, job_id) is None
    assert queue.defer_many(connection, "test.note", []) == []


def test_a_job_that_always_fails_keeps_its_error_and_blocks_nothing(connection, run_jobs):
    job_id = queue.defer(connection, "test.fail", expected=False)
    queue.defer(connection, "test.note", value="next")
    connection.commit()
    for _ in range(tasks.MAX_ATTEMPTS):
        run_jobs()
    error = "ValueError: bad \\0 block"
    assert calls.count("tried") == tasks.MAX_ATTEMPTS
    assert calls.count(("gave up", error, {"expected": False})) == 1
    assert "next" in calls
    [job] = queue.failed_jobs(connection)
    assert (job.id, job.task, job.error) == (job_id, "test.fail", error)
    assert "second line" in job.traceback
    assert queue.job_counts(connection) == (0, 0, 1)


def test_an_expected_error_is_not_retried_until_asked(connection, run_jobs):
    job_id = queue.defer(connection, "test.fail", expected=True)
    connection.commit()
    run_jobs()
    assert calls.count("tried") == 1
    assert queue.retry_failed(connection, [job_id + 1, 10**30]) == []
    assert queue.retry_failed(connection) == [job_id]
    connection.commit()
    run_jobs()
    assert calls.count("tried") == 2


def test_a_broken_failure_hook_does_not_hide_the_error(connection, run_jobs):
    queue.defer(connection, "test.fail_twice_over")
    connection.commit()
    run_jobs()
    assert [job.error for job in queue.failed_jobs(connection)] == ["first"]


def test_an_unknown_task_fails_with_a_reason(connection, run_jobs):
    queue.defer(connection, "test.absent")
    connection.commit()
    run_jobs()
    assert "does not know this task" in queue.failed_jobs(connection)[0].error


def take_job_and_die(engine, observer):
    with engine.connect() as doomed:
        doomed.detach()
        worker_id = liveness.register(doomed)
        doomed.execute(text("SELECT procrastinate_fetch_job_v2(NULL, :id)"), {"id": worker_id})
        doomed.commit()
        liveness.rescue_jobs(observer)
        assert [worker.task for worker in queue.live_workers(observer)] == ["test.fail"]
    while queue.live_workers(observer):
        time.sleep(0.005)


def test_a_job_that_kills_every_worker_fails_in_the_end(engine, connection):
    queue.defer(connection, "test.fail", expected=False)
    connection.commit()
    for _ in range(liveness.MAX_DEATHS):
        assert queue.job_counts(connection) == (1, 0, 0)
        take_job_and_die(engine, connection)
        liveness.rescue_jobs(connection)
        connection.commit()
    assert [job.error for job in queue.failed_jobs(connection)] == [liveness.DEATH]
    assert calls == [("gave up", liveness.DEATH, {"expected": False})]


def test_only_old_successes_are_forgotten(connection, run_jobs):
    old, recent = queue.defer_many(connection, "test.note", [{"value": 1}, {"value": 2}])
    failed = queue.defer(connection, "test.fail", expected=True)
    connection.commit()
    run_jobs()
    connection.execute(text("UPDATE procrastinate_events SET at = '2000-01-01' WHERE job_id <> :id"), {"id": recent})
    liveness.forget_old_jobs(connection)
    assert [queue.find_job(connection, id) is not None for id in (old, recent, failed)] == [False, True, True]
