"""`arclink link` on a survey, into a new database: time, memory, rows and score.

python -m benchmarks.linking FOLDER [--database FOLDER] [--deep-sample] [link's own flags]

FOLDER holds one *.obs.gz, and may hold truth.csv and a next-night/ folder like itself, as `arclink simulate` writes
them.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import func, select, text

from app.cli.workers import compile_kernels
from app.db.connect import full_url, open_database
from app.db.runs import latest_run, stored_settings
from app.db.tables.runs import blocks
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import score
from app.evaluation.tables import score_tables
from app.evaluation.truth import read_truth
from worker.jobs.context import Context
from worker.linking.integrals import deep
from worker.linking.integrals.pairs import tiled

TABLES = ("tracklets", "detections", "edges", "cycles", "orbits")
DEEP_SAMPLE = 100  # values of i


def timed_link(engine, folder, flags):
    """Wall seconds, and the peak resident bytes of any one arclink process."""
    command = [
        sys.executable,
        "-m",
        "app.cli",
        "link",
        *folder.glob("*.obs.gz"),
        "--database",
        full_url(engine),
        *flags,
    ]
    start, peak, process = time.perf_counter(), 0, psutil.Popen(command, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            for member in (process, *process.children()):
                status = Path(f"/proc/{member.pid}/status").read_text()
                peak = max(peak, 1024 * int(status.split("VmHWM:")[1].split()[0]))
        time.sleep(0.25)
    if process.returncode:
        raise SystemExit(f"arclink link failed; run it on {folder} to see why")
    return time.perf_counter() - start, peak


def stage_seconds(connection, after_run):
    query = select(blocks.c.stage, func.sum(blocks.c.seconds)).where(blocks.c.run_id > after_run)
    return dict(connection.execute(query.group_by(blocks.c.stage).order_by(func.min(blocks.c.id))).all())


def deep_seconds(connection):
    """The all-pairs edges of every tracklet, extrapolated from a sample of i. Their 3-cycles would come on top."""
    linker = Context(connection, stored_settings(connection), latest_run(connection).last_id).linker
    ids = np.flatnonzero(linker.catalogue.searchable)
    partners, sample = (
        tiled(linker.catalogue.tracklets, ids),
        ids[len(ids) // DEEP_SAMPLE // 2 :: len(ids) // DEEP_SAMPLE],
    )
    deep.edges_of(linker, sample, partners)  # fills the caches that a whole search would fill once
    start = time.process_time()
    deep.edges_of(linker, sample, partners)
    return (time.process_time() - start) * len(ids) / len(sample)


def measure(engine, folders, flags, with_deep_sample):
    with engine.connect() as connection:
        before = latest_run(connection)
    seconds, peak = timed_link(engine, folders[-1], flags)
    print(f"{seconds:.1f} s, {peak / 1e9:.2f} GB in the largest process, load {os.getloadavg()[0]:.1f}")
    with engine.connect() as connection:
        stages = stage_seconds(connection, before.id if before else 0)
        print("Processor seconds:", ", ".join(f"{stage} {spent:.1f}" for stage, spent in stages.items()))
        rows = ", ".join(f"{connection.scalar(text(f'SELECT count(*) FROM {name}')):,} {name}" for name in TABLES)
        print(f"{connection.scalar(select(func.pg_database_size(func.current_database()))) / 1e9:.3f} GB: {rows}")
        if with_deep_sample:
            anchored, all_pairs = sum(stages.values()), deep_seconds(connection)
            print(
                f"Deep search, extrapolated: {all_pairs:,.0f} processor seconds, {all_pairs / anchored:.0f} times these"
            )
        if truths := [folder / "truth.csv" for folder in folders if (folder / "truth.csv").exists()]:
            for table in score_tables(score(current_linkages(connection), read_truth(*truths))):
                print(table.as_text(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--database", help="keep the results here; by default they are removed")
    parser.add_argument("--deep-sample", action="store_true", help="also time the deep search on a sample")
    options, flags = parser.parse_known_args()
    compile_kernels()
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_database(options.database or Path(scratch) / "database") as engine,
    ):
        measure(engine, [options.folder], flags, options.deep_sample)
        if (options.folder / "next-night").is_dir():
            print("\nOne more night:", flush=True)
            measure(engine, [options.folder, options.folder / "next-night"], flags, False)


if __name__ == "__main__":
    main()
