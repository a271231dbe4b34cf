"""Starting worker processes, and keeping them running."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Engine

from app.db.connect import full_url
from app.db.versions import require_may_work
from app.errors import ArclinkError
from app.jobs.launch import Launch
from app.operations.processes.launching import Process, launch
from app.operations.processes.priority import lower_priority
from app.settings import Settings

WORKER_COMMAND = [sys.executable, "-P", "-m", "worker"]  # -P: a folder named app or worker nearby is not ours
COMPILE_COMMAND = [sys.executable, "-P", "-m", "worker.compile"]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
MAX_CRASHES = 3
STOP_SECONDS = 6
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def core_count() -> int:
    """The cores this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def compile_kernels() -> None:
    """Fill the kernel cache, so that the workers do not each compile the same code."""
    with subprocess.Popen(COMPILE_COMMAND, stdin=subprocess.DEVNULL, process_group=0) as compiler:
        try:
            compiler.wait()
        finally:
            if compiler.returncode is None:  # interrupted: its children must go too, and quietly
                os.killpg(compiler.pid, signal.SIGKILL)
    if compiler.returncode != 0:
        raise ArclinkError("the kernels did not compile")


@dataclass
class _Slot:
    process: Process
    started: float = field(default_factory=time.monotonic)
    early_exits: int = 0  # in a row

    @property
    def was_stopped(self) -> bool:
        return self.process.returncode in (0, -signal.SIGKILL, -signal.SIGTERM)

    @property
    def crashed(self) -> bool:
        """It ended through a fault of its own, and not for want of the database."""
        return self.process.returncode not in (None, os.EX_TEMPFAIL) and not self.was_stopped


class Workers:
    """A fixed number of worker processes; one that ends is replaced.

    Without settings they only load their code, and then wait for `assign`.
    """

    def __init__(self, settings: Settings | None, count: int, niceness: int) -> None:
        self.count = count
        self._niceness = niceness
        self._settings_line = b""
        self._are_working = False  # they have the settings, and so may hold jobs
        self._slots: list[_Slot] = []
        self._needs_kernels = False  # until the first worker has found them
        self._launched, self._assigned, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        if settings:
            self.assign(settings)

    @property
    def pids(self) -> list[int]:
        return [slot.process.pid for slot in self._slots]

    def check(self) -> None:
        """Raise if the workers crash as they start, when waiting for them would never end."""
        if not self._supervisor.is_alive():
            raise ArclinkError("cannot start worker processes; the error is above")
        if self._slots and all(slot.early_exits >= MAX_CRASHES and slot.crashed for slot in self._slots):
            raise ArclinkError("the worker processes keep crashing; their error is above")

    def start(self) -> None:
        self._supervisor.start()

    def assign(self, settings: Settings) -> None:
        self._settings_line = settings.model_dump_json(exclude_unset=True).encode() + b"\n"
        self._assigned.set()

    def start_if_compiled(self) -> None:
        """The first worker looks for the kernels: it has numba loaded anyway, which the command need not."""
        self._needs_kernels = bool(self.count)
        self.start()

    def found_kernels(self) -> bool:
        self._launched.wait()
        return not self._needs_kernels

    def stop(self) -> None:
        self._stopping.set()
        if self._supervisor.is_alive():
            self._supervisor.join()
        for slot in self._slots:
            _hang_up(slot.process)
            if not self._are_working:  # do not wait for it to load its code; its group holds those that it forked
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(slot.process.pid, signal.SIGKILL)
        deadline = time.monotonic() + STOP_SECONDS
        for slot in self._slots:
            with contextlib.suppress(subprocess.TimeoutExpired):
                slot.process.wait(max(deadline - time.monotonic(), 0))
            slot.process.kill()
            slot.process.wait()
        self._slots = []

    def _spawn(self, order: Launch | None = None) -> subprocess.Popen[bytes]:
        # In a group of its own, a worker does not see Ctrl-C; it stops when this end of the pipe closes.
        process = subprocess.Popen(
            WORKER_COMMAND,
            bufsize=0,
            stdin=subprocess.PIPE,
            env=os.environ | ONE_THREAD | (order.as_environment() if order else {}),
            pass_fds=(order.answer_fd, *order.input_fds) if order else (),
            start_new_session=bool(self._niceness),
            process_group=None if self._niceness else 0,
        )
        if self._niceness:
            with contextlib.suppress(ProcessLookupError):
                lower_priority(process.pid, self._niceness)
        return process

    def _send_settings(self, process: Process) -> None:
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(self._settings_line)

    def _launch(self) -> None:
        if self.count > 1 or (self.count and self._needs_kernels):
            processes, self._needs_kernels = launch(self._spawn, self.count, self._needs_kernels, self._stopping)
            self._slots = list(map(_Slot, processes))
        if self._needs_kernels:
            self._stopping.set()
        while len(self._slots) < self.count and not self._stopping.is_set():
            self._slots.append(_Slot(self._spawn()))

    def _supervise(self) -> None:
        try:
            self._launch()
        finally:
            self._launched.set()
        while not self._stopping.is_set() and not self._assigned.wait(0.1):
            pass
        if self._stopping.is_set():
            return
        self._are_working = True
        for slot in self._slots:
            self._send_settings(slot.process)
        while not self._stopping.wait(0.1):
            for index, slot in enumerate(self._slots):
                age = time.monotonic() - slot.started
                if slot.process.poll() is None or age < min(2**slot.early_exits - 1, 20):
                    continue
                _hang_up(slot.process)
                was_early = not slot.was_stopped and age < 60
                self._slots[index] = _Slot(self._spawn(), early_exits=slot.early_exits + 1 if was_early else 0)
                self._send_settings(self._slots[index].process)


def _hang_up(process: Process) -> None:
    assert process.stdin is not None
    process.stdin.close()


def _count_for(settings: Settings) -> int:
    return core_count() if settings.workers is None else settings.workers


@contextlib.contextmanager
def loading_workers(settings: Settings) -> Iterator[Workers]:
    """Workers for `running_workers`, which load their code while the command opens its database and reads files."""
    workers = Workers(None, _count_for(settings), 0)
    try:
        workers.start_if_compiled()
        yield workers
    finally:
        workers.stop()


@contextlib.contextmanager
def running_workers(
    engine: Engine,
    settings: Settings,
    count: int | None = None,
    *,
    compile_first: bool = True,
    niceness: int = 0,
    loading: Workers | None = None,
) -> Iterator[Workers]:
    """Run `count` workers: by default `settings.workers`, else one per core. They never outlive this process."""
    settings = settings.model_copy(update={"database": full_url(engine)})
    workers = loading or Workers(None, _count_for(settings) if count is None else count, niceness)
    try:
        if workers.count:  # each would be refused by itself, but only after loading its code
            with engine.connect() as connection:
                require_may_work(connection)
        workers.assign(settings)
        if not compile_first:
            workers.start()
        elif not loading:
            workers.start_if_compiled()
        if compile_first and not workers.found_kernels():
            workers.stop()
            compile_kernels()
            workers = Workers(settings, workers.count, niceness)
            workers.start()
        yield workers
    finally:
        workers.stop()
