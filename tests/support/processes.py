"""Starting, watching and killing the processes of a test."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import psutil

ARCLINK = [sys.executable, "-m", "app.cli"]
PATIENCE_SECONDS = 240  # long enough for a first compilation: only a hang reaches it


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def postmaster_pid(folder):
    return int((Path(folder) / "postgres" / "postmaster.pid").read_text().split()[0])


def server_processes(folder):
    """The keeper and the PostgreSQL processes of an embedded database."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            is_keeper = process.cmdline()[-2:] == ["app.db.server.keeper", str(folder)]
            if is_keeper or (process.name() == "postgres" and process.cwd() == str(folder / "postgres")):
                found.append(process)
    return found


class Family:
    """Commands that a test starts, and all their descendants, known by a mark in their environment."""

    def __init__(self):
        self.mark = uuid.uuid4().hex
        self.started = []

    def start(self, *command, environment=None, **options):
        process = subprocess.Popen(
            [str(word) for word in command],
            env=os.environ | {"TEST_FAMILY": self.mark} | (environment or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell job ignores it
            **options,
        )
        self.started.append(process)
        return process

    def alive(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("TEST_FAMILY") == self.mark:
                    found.append(process)
        return found

    def close(self):
        for process in self.alive():
            with contextlib.suppress(psutil.Error):
                process.kill()
        for process in self.started:
            with process:
                pass


def finish(process):
    """Wait for a command; returns its standard error, which must hold no traceback."""
    _, stderr = process.communicate(timeout=PATIENCE_SECONDS)
    assert "Traceback" not in stderr, stderr
    return stderr


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)
