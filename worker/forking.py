"""The first worker's part in a launch: load the code once, and fork the other workers."""

import contextlib
import gc
import json
import os
import sys

from numba.core.dispatcher import Dispatcher

from app.astro.compiled import stamp_path
from app.jobs.launch import Answer, Launch
from worker.jobs.tasks.declaring import declare_tasks


def _load_cached_kernels() -> None:
    """Numba loads each on its first call, which would be after the fork and so in every worker."""
    modules = [module for name, module in sys.modules.items() if name.startswith(("app.", "worker."))]
    for kernel in {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}:
        if cache := getattr(vars(kernel)["_cache"], "_cache_file", None):
            for signature, *_ in cache._load_index():
                kernel.compile(signature)


def _fork_orphan() -> int:
    """Fork through a go-between that ends at once, so that the command adopts the child. Returns 0 in the child."""
    read, write = os.pipe()
    with os.fdopen(read, "rb") as answer, os.fdopen(write, "wb", buffering=0) as report:
        if go_between := os.fork():
            report.close()
            os.waitpid(go_between, 0)
            return int(answer.read() or -1)
        pid = -1
        try:
            if (pid := os.fork()) > 0:
                report.write(b"%d" % pid)
        finally:
            if pid:
                os._exit(0)
        return 0


def _fork_others(launch: Launch) -> list[int] | None:
    """Their pids; None in each of them. Any that cannot be forked, the command starts by itself."""
    pids: list[int] = []
    for pipe in launch.input_fds:
        try:
            pid = _fork_orphan()
        except OSError:
            break
        if pid == 0:
            os.dup2(pipe, sys.stdin.fileno())
            return None
        if pid < 0:
            break
        pids.append(pid)
    return pids


def carry_out(launch: Launch) -> bool:
    """Returns in this process and in each new one: whether to go on and work. Call it before any thread starts."""
    is_compiled = stamp_path().exists()
    lacks_kernels = launch.needs_kernels and not is_compiled
    if launch.input_fds and not lacks_kernels:
        declare_tasks()
        if is_compiled:
            _load_cached_kernels()
    gc.freeze()  # a collection would write to, and so copy, every page that the workers share
    pids = [] if lacks_kernels else _fork_others(launch)
    if pids is not None:
        with contextlib.suppress(BrokenPipeError):
            os.write(launch.answer_fd, json.dumps(Answer(pids, lacks_kernels)).encode() + b"\n")
    for descriptor in (launch.answer_fd, *launch.input_fds):
        os.close(descriptor)
    return not lacks_kernels
