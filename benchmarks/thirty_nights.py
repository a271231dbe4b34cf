"""Completeness after 30 runs of `arclink nightly`, beside that of one run on the final snapshot.

python benchmarks/thirty_nights.py [--objects 500] [--unrelated 3000] [--no-deep]

Half the simulated tracklets are in the first snapshot, and the rest arrive over the other nights. Each night some
leave, some of which come back, and some lose their last detection.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sqlalchemy import Engine

from app.db.connect import full_url, open_database
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import score
from app.evaluation.simulation import Plan, Survey, simulate
from app.evaluation.truth import Truth
from app.operations.state.status import read_status

NIGHTS = 30
LEAVING, RETURNING, SHRINKING = 0.004, 0.03, 0.001  # each night, of the present, the absent and the present


def snapshots(survey: Survey, rng: np.random.Generator) -> Iterator[dict[str, list[bytes]]]:
    """Each night's lines, by trkSub."""
    count, n_detections = survey.mjd_utc.shape
    lines = survey.obs80().splitlines(keepends=True)
    arrival = np.where(rng.random(count) < 0.5, 0, rng.integers(1, NIGHTS, count))
    absent, shrunk = np.zeros((2, count), dtype=bool)
    for night in range(NIGHTS):
        older = arrival < night
        absent ^= older & (rng.random(count) < np.where(absent, RETURNING, LEAVING))
        shrunk |= older & (rng.random(count) < SHRINKING)
        yield {
            str(survey.trksub[index]): lines[index * n_detections : (index + 1) * n_detections - shrunk[index]]
            for index in np.flatnonzero((arrival <= night) & ~absent)
        }


def nightly(engine: Engine, snapshot: Path, flags: list[str]) -> float:
    command = [sys.executable, "-m", "app.cli", "nightly", str(snapshot), "--database", full_url(engine), *flags]
    start = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(result.stderr)
    seconds = time.perf_counter() - start
    summary = [line for line in result.stdout.splitlines() if line.startswith(("Tracklets of", "Since"))]
    print(f"{seconds:6.1f} s  {'; '.join(summary)}", flush=True)
    return seconds


def completeness(label: str, engine: Engine, truth: Truth, seconds: float) -> float:
    """A withdrawn tracklet left in a linkage is not in the truth, and stops the scoring."""
    with engine.connect() as connection:
        result, counts = score(current_linkages(connection), truth), read_status(connection).counts
    print(
        f"== {label}: {result.found} of {result.findable} found ({result.completeness:.1%}), {result.whole} whole, "
        f"{result.false_linkages} false; {counts.tracklets:,} tracklets, {counts.withdrawn_tracklets:,} withdrawn; "
        f"{seconds:.0f} s, load {os.getloadavg()[0]:.1f}"
    )
    return result.completeness or 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--objects", type=int, default=500)
    parser.add_argument("--unrelated", type=int, default=3000)
    parser.add_argument("--no-deep", action="store_true")
    options = parser.parse_args()
    flags = ["--no-deep"] * options.no_deep
    survey = simulate(Plan(objects=options.objects, unrelated=options.unrelated, tracklets_per_object=6))
    with tempfile.TemporaryDirectory() as name:
        snapshot, seconds = Path(name) / "itf.txt", 0.0
        with open_database(Path(name) / "nightly") as engine:
            for present in snapshots(survey, np.random.default_rng(1)):
                snapshot.write_bytes(b"".join(line for lines in present.values() for line in lines))
                seconds += nightly(engine, snapshot, flags)
            truth = Truth({trksub: survey.truth.object_of[trksub] for trksub in present})
            by_night = completeness(f"{NIGHTS} nights", engine, truth, seconds)
        with open_database(Path(name) / "once") as engine:
            at_once = completeness("one run", engine, truth, nightly(engine, snapshot, flags))
    print(f"Difference in completeness: {100 * (by_night - at_once):+.1f} points")


if __name__ == "__main__":
    main()
