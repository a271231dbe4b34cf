"""`python -m worker.compile`: compile the kernels into their cache, by linking a made-up object with each method."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from app.astro.compiled import stamp_path

PARTS = ("anchored", "deep")  # of about equal cost


def main() -> int:
    stamp = stamp_path("worker.rehearsal")
    if stamp.exists():
        return 0
    print(
        "Compiling the numerical kernels for this processor; this happens once and takes about a minute.",
        file=sys.stderr,
        flush=True,
    )
    started = time.monotonic()
    from app.astro.planets import planet_table

    planet_table()
    commands = [[sys.executable, "-P", "-m", "worker.rehearsal", part] for part in PARTS]
    with ThreadPoolExecutor(len(PARTS)) as pool:
        if any(list(pool.map(subprocess.call, commands))):
            return 1
    stamp.touch()
    print(f"Compiled in {time.monotonic() - started:.0f} s.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
