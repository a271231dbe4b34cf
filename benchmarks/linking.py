"""`arclink ingest` and `arclink link` on a survey, into a new database: time, memory, rows and score.

python -m benchmarks.linking FOLDER [--database FOLDER] [--min-tracklets N] [--against CHECKOUT] [link's own flags]

FOLDER holds *.obs.gz or *.psv.gz, and may hold truth.csv and a next-night/ folder like itself, as `arclink simulate`
writes them. Processor time and memory are those of the command, its workers and PostgreSQL together.
"""

import argparse
import os
import shlex
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, Engine, func, select, text

from app.db.runs import latest_run, stored_settings
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.db.tables.runs import blocks
from app.errors import ArclinkError
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import MIN_TRACKLETS, score
from app.evaluation.tables import percent, score_tables
from app.evaluation.truth import read_truth
from benchmarks.calibration import calibration_table
from benchmarks.checkout import Arclink, observation_files, ready_arclink
from benchmarks.usage import Usage
from worker.jobs.context import Context
from worker.linking.integrals import deep
from worker.linking.integrals.pairs import tiled

TABLES = ("tracklets", "detections", "edges", "cycles", "orbits")
DEEP_SAMPLE = 100  # values of i
_KEPT_MIN_NIGHTS = 4  # shorter linkages come and go with small changes to the grading


class _Member(NamedTuple):
    """A tracklet as any database names it; a trkSub alone may be used again on another night."""

    trksub: str
    station: str
    night: int


class _Cost(NamedTuple):
    ingest: Usage
    linking: Usage


def _ingest_and_link(arclink: Arclink, folder: Path, config: Path | None, flags: list[str]) -> _Cost:
    shared = ["--config", str(config.resolve())] if config else []
    ingest = arclink.run("ingest", *observation_files(folder), *shared, quiet=True)
    print(f"Ingest:  {ingest}", flush=True)
    linking = arclink.run("link", *shared, *flags)
    print(f"Linking: {linking}; load {os.getloadavg()[0]:.1f}", flush=True)
    return _Cost(ingest, linking)


def stage_seconds(connection: Connection, after_run: int) -> dict[str, float]:
    query = select(blocks.c.stage, func.sum(blocks.c.seconds)).where(blocks.c.run_id > after_run)
    rows = connection.execute(query.group_by(blocks.c.stage).order_by(func.min(blocks.c.id)))
    return {stage: seconds or 0.0 for stage, seconds in rows}


def deep_seconds(connection: Connection) -> float:
    """The all-pairs edges of every tracklet, extrapolated from a sample of i. Their 3-cycles would come on top."""
    run, settings = latest_run(connection), stored_settings(connection)
    assert run and settings
    linker = Context(connection, settings, run.last_id).linker
    ids = np.flatnonzero(linker.catalogue.searchable)
    partners, sample = (
        tiled(linker.catalogue.tracklets, ids),
        ids[len(ids) // DEEP_SAMPLE // 2 :: max(len(ids) // DEEP_SAMPLE, 1)],
    )
    deep.edges_of(linker, sample, partners)  # fills the caches that a whole search would fill once
    start = time.process_time()
    deep.edges_of(linker, sample, partners)
    return (time.process_time() - start) * len(ids) / len(sample)


def _print_score(engine: Engine, folders: list[Path], min_tracklets: int) -> None:
    if truths := [folder / "truth.csv" for folder in folders if (folder / "truth.csv").exists()]:
        with engine.connect() as connection:
            linkages = current_linkages(connection)
        truth = read_truth(*truths)
        for table in (*score_tables(score(linkages, truth, min_tracklets)), calibration_table(linkages, truth)):
            print(table.as_text(), flush=True)


def _measure(arclink: Arclink, folders: list[Path], options: argparse.Namespace, flags: list[str]) -> _Cost:
    """Link the last of the folders, and score them all."""
    with arclink.engine.connect() as connection:
        before = latest_run(connection)
    output = ["--output", str(options.output)] if options.output else []
    cost = _ingest_and_link(arclink, folders[-1], options.config, [*flags, *output])
    with arclink.engine.connect() as connection:
        stages = stage_seconds(connection, before.id if before else 0)
        print("Workers' seconds:", ", ".join(f"{stage} {spent:.1f}" for stage, spent in stages.items()))
        rows = ", ".join(f"{connection.scalar(text(f'SELECT count(*) FROM {name}')):,} {name}" for name in TABLES)
        size = connection.execute(select(func.pg_database_size(func.current_database()))).scalar_one()
        print(f"{size / 1e9:.3f} GB: {rows}", flush=True)
        if options.deep_sample and len(folders) == 1:
            all_pairs = deep_seconds(connection)
            times = all_pairs / cost.linking.processor_seconds
            print(f"Deep search, extrapolated: {all_pairs:,.0f} processor seconds, {times:.0f} times this linking's")
    _print_score(arclink.engine, folders, options.min_tracklets)
    return cost


def _secure_linkages(engine: Engine) -> list[frozenset[_Member]]:
    query = (
        select(orbits.c.id, *tracklets.c[_Member._fields])
        .join_from(orbits, members, members.c.orbit_id == orbits.c.id)
        .join(tracklets, tracklets.c.id == members.c.tracklet_id)
        .where(IS_LINKAGE, orbits.c.grade == "secure")
    )
    linkages = defaultdict(set)
    with engine.connect() as connection:
        for orbit_id, *member in connection.execute(query):
            linkages[orbit_id].add(_Member(*member))
    return [frozenset(linkage) for linkage in linkages.values()]


def _print_kept(ours: list[frozenset[_Member]], theirs: list[frozenset[_Member]]) -> None:
    linkage_of = {member: linkage for linkage in ours for member in linkage}
    wanted = [linkage for linkage in theirs if len({member.night for member in linkage}) >= _KEPT_MIN_NIGHTS]
    kept = sum(any(linkage <= linkage_of.get(member, frozenset()) for member in linkage) for linkage in wanted)
    print(
        f"Kept: {percent(kept / len(wanted) if wanted else None)} "
        f"({kept:,} of its {len(wanted):,} secure linkages of {_KEPT_MIN_NIGHTS} or more nights lie within one of ours)"
    )


def _print_ratios(ours: _Cost, theirs: _Cost) -> None:
    linking = theirs.linking.processor_seconds / ours.linking.processor_seconds
    in_all = sum(part.processor_seconds for part in theirs) / sum(part.processor_seconds for part in ours)
    print(f"Its processor time over ours: {linking:.2f} for linking, {in_all:.2f} with the ingest")


def _parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--database", help="keep the results here; by default they are removed")
    parser.add_argument("--output", type=Path, help="also write the members file, which counts as linking time")
    parser.add_argument("--config", type=Path, help="settings for both the ingest and the linking")
    parser.add_argument("--min-tracklets", type=int, default=MIN_TRACKLETS, help="as for arclink score")
    parser.add_argument("--deep-sample", action="store_true", help="also time the deep search on a sample")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also link FOLDER, not its next night, there")
    parser.add_argument("--against-flags", help="its link's flags where they differ, as --against-flags=--no-deep")
    options, flags = parser.parse_known_args()
    if options.against and not (options.against / "app" / "cli").is_dir():
        parser.error(f"--against: {options.against} is not a checkout of arclink")
    observation_files(options.folder)  # before a database is made
    return options, flags


def main() -> None:
    options, flags = _parse_arguments()
    with tempfile.TemporaryDirectory() as scratch:
        with ready_arclink(options.database or Path(scratch) / "ours") as arclink:
            our_cost = _measure(arclink, [options.folder], options, flags)
            our_linkages = _secure_linkages(arclink.engine) if options.against else []
            if (options.folder / "next-night").is_dir():
                print("\nOne more night:", flush=True)
                _measure(arclink, [options.folder, options.folder / "next-night"], options, flags)
        if options.against:
            print(f"\nThe checkout in {options.against}:", flush=True)
            their_flags = flags if options.against_flags is None else shlex.split(options.against_flags)
            with ready_arclink(Path(scratch) / "theirs", options.against.resolve()) as other:
                their_cost = _ingest_and_link(other, options.folder, options.config, their_flags)
                _print_score(other.engine, [options.folder], options.min_tracklets)
                _print_ratios(our_cost, their_cost)
                _print_kept(our_linkages, _secure_linkages(other.engine))


if __name__ == "__main__":
    try:
        main()
    except ArclinkError as error:
        raise SystemExit(str(error)) from None
