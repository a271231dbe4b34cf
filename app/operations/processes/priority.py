"""Making a process give way to others."""

import os
import time
from pathlib import Path

MAX_NICENESS = 19
# Linux lets ordinary users change one session's niceness every 0.1 s, across the whole machine.
_PAUSE_SECONDS, _TRIES = 0.05, 20


def lower_priority(pid: int, niceness: int) -> None:
    """Make a process that leads a session of its own nicer than this one.

    Linux's autogroups share the processors between sessions first, and each PostgreSQL connection is a session. A
    process's own niceness therefore does not make it give way to queries; its session's does.
    """
    niceness = min(os.getpriority(os.PRIO_PROCESS, 0) + niceness, MAX_NICENESS)
    os.setpriority(os.PRIO_PROCESS, pid, niceness)
    for _ in range(_TRIES):
        try:
            Path(f"/proc/{pid}/autogroup").write_text(str(niceness))
        except BlockingIOError:
            time.sleep(_PAUSE_SECONDS)
        except OSError:  # this system has no autogroups
            return
        else:
            return
