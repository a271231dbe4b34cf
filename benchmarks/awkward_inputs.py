"""Inputs that might stall the search, each timed against as many ordinary tracklets.

python -m benchmarks.awkward_inputs [--inputs FOLDER] [--write-only] [--only NAME] [link's own flags]

Times are those of `arclink link` after the ingest; processor time includes the workers' and PostgreSQL's.
"""

import argparse
import tempfile
from pathlib import Path

from sqlalchemy import func, select

from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, orbits
from benchmarks.awkward_sets import WRITERS
from benchmarks.checkout import observation_files, ready_arclink
from benchmarks.usage import Usage

_ORDINARY = "ordinary"


def _link(folder: Path, flags: list[str], timeout_seconds: float) -> tuple[Usage, str]:
    """The cost, and what the database then holds."""
    with tempfile.TemporaryDirectory() as scratch, ready_arclink(Path(scratch) / "database") as arclink:
        ingest = arclink.run("ingest", *observation_files(folder), quiet=True, timeout_seconds=timeout_seconds)
        if ingest.timed_out:
            return ingest, "in the ingest"
        usage = arclink.run("link", *flags, quiet=True, timeout_seconds=timeout_seconds)
        with arclink.engine.connect() as connection:
            stored = connection.scalar(select(func.count()).select_from(tracklets))
            secure = connection.scalar(select(func.count()).where(IS_LINKAGE, orbits.c.grade == "secure"))
    return usage, f"{stored:,} tracklets stored, {secure:,} secure linkages"


def _describe(usage: Usage, ordinary: Usage) -> str:
    if usage.timed_out:
        return f"STOPPED after {usage.wall_seconds:.0f} s"
    times = f"{usage.wall_seconds:6.1f} s wall, {usage.processor_seconds:6.1f} processor s"
    if ordinary.timed_out:
        return times
    wall, processor = usage.wall_seconds / ordinary.wall_seconds, usage.processor_seconds / ordinary.processor_seconds
    return f"{times}: {wall:.1f} and {processor:.1f} times the ordinary"


def _parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--tracklets", type=int, default=5000, help="in each set (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for each set (default: %(default)s)")
    parser.add_argument("--only", action="append", choices=list(WRITERS), help="beside the ordinary; repeat for more")
    parser.add_argument("--inputs", type=Path, metavar="FOLDER", help="keep the sets here, each in its own folder")
    parser.add_argument("--write-only", action="store_true", help="write the sets, and link nothing")
    options, flags = parser.parse_known_args()
    if options.write_only and not options.inputs:
        parser.error("--write-only needs --inputs")
    if options.tracklets < 1 or options.seed < 0:
        parser.error("--tracklets must be 1 or more, and --seed 0 or more")
    return options, flags


def main() -> None:
    options, flags = _parse_arguments()
    usages: dict[str, Usage] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in dict.fromkeys([_ORDINARY, *(options.only or WRITERS)]):
            folder = (options.inputs or Path(scratch)) / name
            WRITERS[name](options.tracklets, options.seed, folder)
            if not options.write_only:
                usages[name], contents = _link(folder, flags, options.timeout)
                print(f"{name:13} {_describe(usages[name], usages[_ORDINARY])}; {contents}", flush=True)


if __name__ == "__main__":
    main()
