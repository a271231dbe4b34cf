"""The queue's overheads, with one worker: python benchmarks/job_queue.py [--jobs N]"""

import argparse
import os
import signal
import statistics
import sys
import tempfile
import time

from sqlalchemy import text

from app.db.connect import open_database
from app.jobs import queue
from app.operations.processes import workers as supervision
from app.settings import Settings
from worker.__main__ import main as be_a_worker
from worker.jobs.tasks.declaring import task


@task("benchmark.sleep")
def sleep(seconds):
    time.sleep(seconds)


def seconds_until(condition, pause=0.001):
    start = time.perf_counter()
    while not condition():
        if time.perf_counter() - start > 300:
            raise TimeoutError
        time.sleep(pause)
    return time.perf_counter() - start


def round_trip(connection):
    time.sleep(0.05)
    job_id = queue.defer(connection, "benchmark.sleep", seconds=0)
    return seconds_until(lambda: queue.find_job(connection, job_id).status == "succeeded")


def measure(connection, jobs):
    print(f"a worker is ready in {seconds_until(lambda: queue.live_workers(connection), 0.01):.1f} s")
    trips = [round_trip(connection) for _ in range(50)]
    print(f"an empty job, from queued to done: median {statistics.median(trips) * 1000:.0f} ms")

    queue.defer_many(connection, "benchmark.sleep", [{"seconds": 0}] * jobs)
    seconds = seconds_until(lambda: not any(queue.job_counts(connection)), 0.05)
    print(f"{jobs} empty jobs: {seconds / jobs * 1000:.1f} ms each")

    queue.defer(connection, "benchmark.sleep", seconds=3600)
    seconds_until(lambda: queue.job_counts(connection).running)
    os.kill(queue.live_workers(connection)[0].pid, signal.SIGKILL)
    rerun = text("SELECT count(*) FROM procrastinate_jobs WHERE status = 'doing' AND attempts = 1")
    print(f"a killed worker's job runs again in {seconds_until(lambda: connection.scalar(rerun), 0.01):.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    jobs = parser.parse_args().jobs
    supervision.WORKER_COMMAND = [sys.executable, __file__, "worker"]
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("new", "existing"):
            start = time.perf_counter()
            with open_database(folder):
                print(f"opening the {kind} embedded database: {time.perf_counter() - start:.2f} s")
        with (
            open_database(folder) as engine,
            engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection,
            supervision.running_workers(engine, Settings(), 1, compile_first=False),
        ):
            measure(connection, jobs)


if __name__ == "__main__":
    be_a_worker() if sys.argv[1:] == ["worker"] else main()
