"""The command's part in a launch: start one worker, and adopt those that it forks."""

import contextlib
import ctypes
import json
import os
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO

from app.jobs.launch import Answer, Launch

_PR_SET_CHILD_SUBREAPER = 36
_POLL_SECONDS = 0.01


class Adopted:
    """A child process that another one forked, with as much of Popen as the supervisor uses."""

    def __init__(self, pid: int, stdin: IO[bytes]) -> None:
        self.pid, self.stdin = pid, stdin
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # not ours after all; it ends when its pipe is closed
                ended, status = self.pid, 0
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float | None = None) -> None:
        started = time.monotonic()
        while self.poll() is None and (timeout is None or time.monotonic() - started < timeout):
            time.sleep(_POLL_SECONDS)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


Process = subprocess.Popen[bytes] | Adopted


@contextlib.contextmanager
def _adopting() -> Iterator[bool]:
    """Whether orphaned descendants now become this process's children, which only Linux offers."""

    def switch(on: bool) -> bool:
        return sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(on)) == 0

    try:
        yield switch(True)
    finally:
        switch(False)


def _read_answer(pipe: IO[bytes], stopping: threading.Event) -> Answer:
    """With no pids if the worker ended first."""
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        while not selector.select(timeout=0.1):
            if stopping.is_set():
                return Answer([])
    line = pipe.readline()
    return Answer(*json.loads(line)) if line else Answer([])


def launch(
    spawn: Callable[[Launch], subprocess.Popen[bytes]], count: int, needs_kernels: bool, stopping: threading.Event
) -> tuple[list[Process], bool]:
    """At least one and at most `count` workers, and whether the first gave up for lack of compiled kernels."""
    with _adopting() as can_adopt:
        pipes = [os.pipe() for _ in range(count - 1 if can_adopt else 0)]
        inputs, (read, write) = [os.fdopen(end, "wb", buffering=0) for _, end in pipes], os.pipe()
        order = Launch(write, [end for end, _ in pipes], needs_kernels)
        with os.fdopen(read, "rb") as answers:
            try:
                first = spawn(order)
            finally:
                for theirs in (order.answer_fd, *order.input_fds):
                    os.close(theirs)
            answer = _read_answer(answers, stopping)
    for unused in inputs[len(answer.pids) :]:
        unused.close()
    return [first, *map(Adopted, answer.pids, inputs)], answer.lacks_kernels
