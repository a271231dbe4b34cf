"""`python -m worker.compile`: compile the kernels into their cache, unless they are there."""

import fcntl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from app.astro.compiled import cache_folder, stamp_path
from app.astro.planets import planet_table

PARTS = ("anchored", "deep")  # of about equal cost


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _compile() -> bool:
    planet_table()
    commands = [[sys.executable, "-P", "-m", "worker.rehearsal", part] for part in PARTS]
    with ThreadPoolExecutor(len(PARTS)) as pool:
        return not any(list(pool.map(subprocess.call, commands)))


def main() -> int:
    stamp = stamp_path()
    if stamp.exists():
        return 0
    _say("Compiling the numerical kernels for this processor; this happens once and takes a minute or two.")
    started = time.monotonic()
    with (cache_folder() / "compile.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another command may be at it already
        if not (stamp.exists() or _compile()):
            return 1
        stamp.touch()
    _say(f"Compiled in {time.monotonic() - started:.0f} s.")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
