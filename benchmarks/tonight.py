"""`arclink tonight` at scale: python -m benchmarks.tonight [--orbits N] [--database FOLDER]

Each time is that of the whole command, with its start, on a server that is running. The orbits' epochs lie up to 17
years before the night. A folder that is given is filled once, and kept.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time

from sqlalchemy import func, select

from app.db.connect import open_database
from app.db.tables.orbits import orbits
from benchmarks.generated_rows import MEMBERS, fill

NIGHT = ("--station", "F51", "--date", "2027-01-10", "--csv")
CASES = {
    "the defaults": (),
    "a large telescope": ("--limiting-mag", "26"),
    "1,000 rows": ("--limiting-mag", "26", "--limit", "1000"),
    "a small telescope": ("--limiting-mag", "18"),
    "a field of 1 arcmin": ("--field-arcmin", "1"),
    "a field of 6 arcsec, which nearly all just miss": ("--field-arcmin", "0.1"),
}


def run(folder, options):
    """Seconds on the clock, the command's own processor seconds, and the rows that it listed."""
    command = [sys.executable, "-m", "app.cli", "tonight", "--database", folder, *NIGHT, *options]
    started, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    listed = subprocess.run(command, capture_output=True, check=True).stdout.count(b"\n") - 1
    return time.perf_counter() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used, listed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orbits", type=int, default=100_000)
    parser.add_argument("--database")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, open_database(folder := options.database or scratch) as engine:
        with engine.connect() as connection:
            is_empty = not connection.scalar(select(func.count()).select_from(orbits))
        if is_empty:
            fill(engine, MEMBERS * options.orbits, options.orbits)
        run(folder, ())  # compiles, if that is due
        for name, flags in CASES.items():
            runs = [run(folder, flags) for _ in range(options.repeats)]
            clock, processor, listed = map(statistics.median, zip(*runs, strict=True))
            print(f"{clock:5.1f} s ({processor:4.1f} s of processor) {listed:5,.0f} rows  {name}", flush=True)


if __name__ == "__main__":
    main()
