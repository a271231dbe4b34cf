"""Time and memory of `arclink nightly --no-link` on an ITF-sized snapshot, on the next day's, and at a tenth the size.

python benchmarks/snapshots.py [--lines 9000000]

The snapshots are straight-line tracklets with the ITF's mix of stations, sizes and dates: an ingest needs no more.
Memory is the command's peak resident set; PostgreSQL's is not counted.
"""

import argparse
import datetime
import gzip
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import text

from app.db.connect import full_url, open_database

STATIONS = {"F51": 275, "W84": 120, "G96": 108, "F52": 104, "T09": 87, "V00": 48, "705": 46, "X05": 6, "C51": 4}
SIZES = (1, *[2] * 20, *[3] * 45, *[4] * 28, 5, 5, 6, 6, 8, 12)
DAYS = [f"{datetime.date(2000, 1, 1) + datetime.timedelta(days):%Y %m %d}" for days in range(9000)]
CHANGED_SHARE = 0.003  # of tracklets: three in five leave, one loses a detection, one arrives


def sexagesimal(value: float, decimals: int) -> str:
    seconds, fraction = divmod(int(value * 3600 * 10**decimals), 10**decimals)
    return f"{seconds // 3600:02d} {seconds // 60 % 60:02d} {seconds % 60:02d}.{fraction:0{decimals}d}"


def tracklets(rng: random.Random) -> Iterator[list[str]]:
    """Each tracklet's records, without end."""
    stations = [code for code, share in STATIONS.items() for _ in range(share)]
    for number in range(16**7):
        name, station, day = f"{number * 40_503_001 % 16**7:07x}", rng.choice(stations), rng.choice(DAYS)
        start, hours, dec = rng.uniform(0, 0.8), rng.uniform(0.1, 23.9), rng.uniform(-30, 50)
        hours_rate, dec_rate = rng.gauss(0, 0.015), rng.gauss(0, 0.08)
        records = []
        for step in range(rng.choice(SIZES)):
            elapsed = 0.012 * step
            date, north = f"{day}.{int(1e6 * (start + elapsed)):06d}", dec + dec_rate * elapsed
            place = f"{sexagesimal(hours + hours_rate * elapsed, 3)}{'+-'[north < 0]}{sexagesimal(abs(north), 2)}"
            rest = f"{date}{place}{'':9}{rng.uniform(20, 23):5.2f}wV{'':5}{station}\n"
            if station == "C51":
                rest += f"     {name}  s{date}1 + 1272.5482 + 6402.3057 - 2277.6564{'':8}C51\n"
            records.append(f"     {name}  {'S' if station == 'C51' else 'C'}{rest}")
        yield records


def write_snapshots(today: Path, tomorrow: Path, n_lines: int) -> None:
    rng = random.Random(1)
    with gzip.open(today, "wt", compresslevel=1) as first, gzip.open(tomorrow, "wt", compresslevel=1) as second:
        for records in tracklets(rng):
            fate = rng.choice(("leaves",) * 3 + ("shrinks", "arrives")) if rng.random() < CHANGED_SHARE else "stays"
            if fate != "arrives":
                first.write(lines := "".join(records))
                n_lines -= lines.count("\n")
            if fate != "leaves":
                second.write("".join(records[fate == "shrinks" :]))
            if n_lines <= 0:
                return


def nightly(label: str, snapshot: Path, url: str) -> float:
    command = [sys.executable, "-m", "app.cli", "nightly", str(snapshot), "--no-link", "--database", url]
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"{label} failed")
    print(
        f"== {label}: {seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of processor in the command), "
        f"{usage.ru_maxrss / 2**20:.2f} GB, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    return seconds


def measure(n_lines: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name, open_database(Path(name) / "database") as engine:
        today, tomorrow = Path(name) / "today.txt.gz", Path(name) / "tomorrow.txt.gz"
        write_snapshots(today, tomorrow, n_lines)
        first = nightly(f"{n_lines:,} lines into an empty database", today, full_url(engine))
        second = nightly("the next day's", tomorrow, full_url(engine))
        nightly("the same again", tomorrow, full_url(engine))
        with engine.connect() as connection:
            size = connection.execute(text("SELECT pg_database_size(current_database())")).scalar_one()
        print(f"== database: {size / 2**30:.2f} GB\n", flush=True)
    return first, second


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lines", type=int, default=9_000_000)
    n_lines = parser.parse_args().lines
    small, large = measure(n_lines // 10), measure(n_lines)
    print(f"Ten times the lines took {large[0] / small[0]:.1f} times as long, and {large[1] / small[1]:.1f} next day.")


if __name__ == "__main__":
    main()
