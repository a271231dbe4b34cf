"""Lowering a process's priority."""

import os
import subprocess
from pathlib import Path

import pytest

from app.operations.processes.priority import lower_priority

OWN_GROUP = Path("/proc/self/autogroup")
needs_autogroups = pytest.mark.skipif(not OWN_GROUP.exists(), reason="this kernel has no autogroups")


@pytest.fixture
def pid():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as process:
        yield process.pid


def refuse(monkeypatch, *errors):
    errors, write = list(errors), Path.write_text

    def write_text(path, text):
        if errors:
            raise errors.pop()
        return write(path, text)

    monkeypatch.setattr(Path, "write_text", write_text)


@needs_autogroups
@pytest.mark.parametrize("refusals", [0, 2])
def test_its_session_gives_way_too_and_ours_does_not(pid, monkeypatch, refusals):
    before = OWN_GROUP.read_text()
    refuse(monkeypatch, *[BlockingIOError] * refusals)
    lower_priority(pid, 50)
    assert os.getpriority(os.PRIO_PROCESS, pid) == 19
    assert Path(f"/proc/{pid}/autogroup").read_text().endswith(" nice 19\n")
    assert OWN_GROUP.read_text() == before


def test_a_system_without_autogroups_gets_plain_niceness(pid, monkeypatch):
    refuse(monkeypatch, FileNotFoundError)
    lower_priority(pid, 1)
    assert os.getpriority(os.PRIO_PROCESS, pid) == min(os.getpriority(os.PRIO_PROCESS, 0) + 1, 19)
