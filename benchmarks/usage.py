"""What a command costs: wall time, processor time and memory, with its children's and PostgreSQL's. Linux only."""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil  # type: ignore[import-untyped]
from sqlalchemy import Engine, func, select

_SAMPLE_SECONDS = 0.25
_SAMPLING_SHARE = 0.02  # of one core at most; reading a large process's memory map takes tens of milliseconds
_BACKENDS_LEAVE_SECONDS = 0.2  # a backend's time counts only once PostgreSQL has noticed that its client is gone
_ERROR_LINES = 15


@dataclass
class Usage:
    wall_seconds: float = 0.0
    own_seconds: float = 0.0  # processor time of the command and all its children
    server_seconds: float = 0.0  # PostgreSQL's
    peak_bytes: int = 0  # proportional set sizes summed over all of those, so that a shared page counts once
    worker_private_bytes: int = 0  # the most that one worker shared with no other process
    timed_out: bool = False

    @property
    def processor_seconds(self) -> float:
        return self.own_seconds + self.server_seconds

    def __str__(self) -> str:
        worker = (
            f", {self.worker_private_bytes / 1e9:.2f} GB private to one worker" if self.worker_private_bytes else ""
        )
        return (
            f"{self.wall_seconds:,.1f} s wall, {self.processor_seconds:,.1f} processor s "
            f"({self.server_seconds:,.1f} of them PostgreSQL's); peak {self.peak_bytes / 1e9:.2f} GB in all{worker}"
        )


def server_process(engine: Engine) -> psutil.Process:
    """The parent of all the database's processes."""
    with engine.connect() as connection, contextlib.suppress(psutil.Error):
        backend = psutil.Process(connection.scalar(select(func.pg_backend_pid())))
        if backend.name().startswith("postgres") and (parent := backend.parent()):
            return parent
    raise SystemExit("the database's processes are not on this machine, so their time cannot be counted; give a folder")


def run_measured(
    command: Sequence[str | Path],
    *,
    server: psutil.Process | None = None,
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    quiet: bool = False,
    timeout_seconds: float | None = None,
) -> Usage:
    """Run a command in `folder`. If it fails, exit with the end of its standard error."""
    usage, finished = Usage(), threading.Event()
    server_before, start = _server_seconds(server), time.perf_counter()
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        output = subprocess.DEVNULL if quiet else None
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=output, stderr=errors)
        watcher = threading.Thread(target=_watch, args=(process, server, usage, finished, timeout_seconds), daemon=True)
        watcher.start()
        _, status, resources = os.wait4(process.pid, 0)
        usage.wall_seconds = time.perf_counter() - start
        finished.set()
        watcher.join()
        if status and not usage.timed_out:
            errors.seek(0)
            last_lines = "".join(errors.readlines()[-_ERROR_LINES:])
            raise SystemExit(f"{last_lines}failed: {' '.join(str(word) for word in command if '://' not in str(word))}")
    time.sleep(_BACKENDS_LEAVE_SECONDS)
    usage.own_seconds = resources.ru_utime + resources.ru_stime
    usage.server_seconds = _server_seconds(server) - server_before
    return usage


def _family(root: psutil.Process | None) -> list[psutil.Process]:
    with contextlib.suppress(psutil.NoSuchProcess):
        return [root, *root.children(recursive=True)] if root else []
    return []


def _server_seconds(server: psutil.Process | None) -> float:
    """The time of the living processes, and of the dead ones, which passes to their parent."""
    seconds = 0.0
    for member in reversed(_family(server)):  # the parent last, so that one that ends meanwhile is not missed
        with contextlib.suppress(psutil.NoSuchProcess):
            times = member.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds


def _watch(
    process: psutil.Process,
    server: psutil.Process | None,
    usage: Usage,
    finished: threading.Event,
    timeout_seconds: float | None,
) -> None:
    """Sample memory until the command ends, and end it when its time is up."""
    start = time.monotonic()
    while True:
        before = time.thread_time()
        _sample_memory([*_family(process), *_family(server)], usage)
        if finished.wait(max(_SAMPLE_SECONDS, (time.thread_time() - before) / _SAMPLING_SHARE)):
            return
        if timeout_seconds is not None and time.monotonic() - start > timeout_seconds:
            usage.timed_out = True
            for member in _family(process):
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()


def _sample_memory(members: list[psutil.Process], usage: Usage) -> None:
    total = 0
    for member in members:
        with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            memory = member.memory_full_info()
            total += memory.pss
            if member.cmdline()[-2:] == ["-m", "worker"]:
                usage.worker_private_bytes = max(usage.worker_private_bytes, memory.uss)
    usage.peak_bytes = max(usage.peak_bytes, total)
