"""A command's jobs, run by a thread of the test's process: a worker process takes two seconds to load its code."""

import threading
from concurrent.futures import ThreadPoolExecutor

from app.db.connect import create_engine
from app.jobs.queue import job_counts
from worker.process import run_pending

POLL_SECONDS = 0.05


class ThreadedWorkers:
    """Takes the place of `Workers`. The queue and the tasks are the real ones."""

    pids = ()

    def __init__(self, settings, count, niceness):
        self.count, self._running = count, None
        self._pool, self._stopping = ThreadPoolExecutor(1), threading.Event()

    def assign(self, settings):
        if self.count:
            self._running = self._pool.submit(self._work, settings)

    def start(self):
        pass

    start_if_compiled = start

    def found_kernels(self):
        return True

    def check(self):
        if self._running and self._running.done():
            self._running.result()

    def stop(self):
        self._stopping.set()
        self._pool.shutdown()
        self.check()

    def _work(self, settings):
        engine = create_engine(settings.database, connections=1)  # as a worker process has
        try:
            while not self._stopping.wait(POLL_SECONDS):
                with engine.connect() as connection:
                    is_due = job_counts(connection).waiting
                if is_due:
                    run_pending(engine, settings)
        finally:
            engine.dispose()
