"""arclink beside heliolinx on one set, in one run: all their processor time, and the same scoring.

python -m benchmarks.heliolinx FOLDER --programs FOLDER --aux FOLDER [--min-tracklets N] [link's own flags]

The set holds *.obs.gz or *.psv.gz, and truth.csv. heliolinx links a week or two, so give it a set that short, within
the 2020s that its table of the Earth covers. It forms its own tracklets from the detections; one of its linkages
holds a trkSub if it holds any of that trkSub's detections, and all its linkages count as secure.
"""

import argparse
import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.errors import ArclinkError
from app.evaluation.linkages import ClaimedLinkage, current_linkages
from app.evaluation.scores import MIN_TRACKLETS, score
from app.evaluation.tables import percent
from app.evaluation.truth import Truth, read_truth
from app.formats.ledger import Ledger
from app.formats.reader import read_observations
from app.formats.streams import Limits
from app.formats.text_table import Table
from benchmarks.checkout import observation_files, ready_arclink
from benchmarks.usage import Usage, run_measured

_PROGRAMS = ("make_tracklets", "heliolinc", "link_planarity")
# Files of heliolinx-aux. The two settings differ in how many guesses of distance and radial motion they try.
_HYPOTHESES = {"quick": "heliohyp_rmb00a.txt", "thorough": "radhypo_mb02a.txt"}
_EARTH, _STATIONS = "Earth1day2020s_02a.csv", "ObsCodesNew.txt"
# Wider than the defaults, to suit ZTF: its large field, its revisits hours apart and its astrometry.
_TRACKLET_FLAGS = ("-imrad", "5", "-maxtime", "5", "-maxGCR", "1", "-maxvel", "0.6")
_CLUSTER_FLAGS, _PLANARITY_FLAGS = ("-clustrad", "2e5"), ("-oop", "10000")
_COLUMNS = ("ID", "MJD", "RA", "DEC", "MAG", "BAND", "OBSCODE")
_NO_MAGNITUDE, _NO_BAND = 20.0, "r"  # heliolinx wants both for every detection, and links without them


class _Result(NamedTuple):
    name: str
    reading: Usage  # from detections to tracklets
    linking: list[Usage]
    linkages: list[ClaimedLinkage]


def _write_detections(files: list[Path], path: Path) -> None:
    with path.open("w", encoding="utf-8") as table:
        table.write(f"#{','.join(_COLUMNS)}\n")
        for file in files:
            with file.open("rb") as stream:
                for batch in read_observations(stream, Ledger(str(file)), Limits()):
                    table.writelines(
                        f"{row['trksub'].decode()},{row['mjd_utc']:.8f},{np.degrees(row['ra']):.7f},"
                        f"{np.degrees(row['dec']):.7f},{np.nan_to_num(row['mag'], nan=_NO_MAGNITUDE):.2f},"
                        f"{row['band'].decode() or _NO_BAND},{row['station'].decode()}\n"
                        for row in batch
                    )


def _read_linkages(paired_detections: Path, memberships: Path) -> list[ClaimedLinkage]:
    with paired_detections.open(encoding="utf-8") as stream:
        trksubs = [row["idstring"] for row in csv.DictReader(stream)]
    linkages: dict[str, ClaimedLinkage] = {}
    with memberships.open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            name = row["#clusternum"]
            linkages.setdefault(name, ClaimedLinkage(name, "secure")).trksubs.add(trksubs[int(row["detnum"])])
    return list(linkages.values())


def _run_heliolinx(files: list[Path], programs: Path, data: Path, scratch: Path) -> Iterator[_Result]:
    def run(program: str, *arguments: str | Path) -> Usage:
        usage = run_measured([programs / program, *arguments], folder=scratch, quiet=True)
        print(f"{program}: {usage.processor_seconds:,.1f} processor s", flush=True)
        return usage

    _write_detections(files, scratch / "detections.csv")
    (scratch / "columns.txt").write_text("".join(f"{name}COL {n}\n" for n, name in enumerate(_COLUMNS, 1)))
    (scratch / "clusters.txt").write_text("clusters.csv clustered.csv\n")
    paired = ("-pairdets", "paired.csv")
    tracklets = ("-tracklets", "tracklets.csv", "-trk2det", "tracklet_members.csv")
    reading = run(
        "make_tracklets",
        *(
            "-dets",
            "detections.csv",
            "-colformat",
            "columns.txt",
            "-earth",
            data / _EARTH,
            "-obscode",
            data / _STATIONS,
        ),
        *("-outimgs", "images.txt", *paired, *tracklets, *_TRACKLET_FLAGS),
    )
    for setting, hypotheses in _HYPOTHESES.items():
        clustering = run(
            "heliolinc",
            *("-imgs", "images.txt", *paired, *tracklets, "-obspos", data / _EARTH, "-heliodist", data / hypotheses),
            *("-outsum", "clusters.csv", "-clust2det", "clustered.csv", *_CLUSTER_FLAGS),
        )
        refining = run(
            "link_planarity",
            *("-imgs", "images.txt", *paired, "-lflist", "clusters.txt"),
            *("-outsum", "linkages.csv", "-clust2det", "linked.csv", *_PLANARITY_FLAGS),
        )
        linkages = _read_linkages(scratch / "paired.csv", scratch / "linked.csv")
        yield _Result(f"heliolinx, {setting}", reading, [clustering, refining], linkages)


def _run_arclink(files: list[Path], flags: list[str], scratch: Path) -> _Result:
    with ready_arclink(scratch / "database") as arclink:
        reading, linking = arclink.run("ingest", *files, quiet=True), arclink.run("link", *flags, quiet=True)
        print(f"arclink link: {linking}", flush=True)
        with arclink.engine.connect() as connection:
            return _Result("arclink", reading, [linking], current_linkages(connection))


def _row(result: _Result, truth: Truth, min_tracklets: int) -> tuple[str, ...]:
    scored = score(result.linkages, truth, min_tracklets)
    return (
        result.name,
        f"{result.reading.processor_seconds:,.1f}",
        f"{sum(step.processor_seconds for step in result.linking):,.1f}",
        f"{sum(step.wall_seconds for step in result.linking):,.1f}",
        f"{max(step.peak_bytes for step in (result.reading, *result.linking)) / 1e9:.2f}",
        f"{scored.found:,} of {scored.findable:,}",
        percent(scored.completeness),
        percent(scored.whole_fraction),
        f"{scored.false_linkages:,} of {scored.linkages:,}",
    )


def _parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--programs", type=Path, required=True, help=f"the folder with {', '.join(_PROGRAMS)}")
    parser.add_argument("--aux", type=Path, required=True, help="a checkout of heliolinx-aux")
    parser.add_argument("--min-tracklets", type=int, default=MIN_TRACKLETS, help="as for arclink score")
    options, flags = parser.parse_known_args()
    needed = [options.folder / "truth.csv", *(options.programs / name for name in _PROGRAMS)]
    needed += [options.aux / "tests" / name for name in (_EARTH, _STATIONS, *_HYPOTHESES.values())]
    if missing := [path for path in needed if not path.is_file()]:
        raise SystemExit(f"{missing[0]} is missing")
    return options, flags


def main() -> None:
    options, flags = _parse_arguments()
    files, truth = list(observation_files(options.folder)), read_truth(options.folder / "truth.csv")
    with tempfile.TemporaryDirectory() as scratch:
        results = [
            _run_arclink(files, flags, Path(scratch)),
            *_run_heliolinx(files, options.programs.resolve(), options.aux.resolve() / "tests", Path(scratch)),
        ]
    title = (
        f"Objects with {options.min_tracklets} or more tracklets. Seconds are processor time, but for wall. Reading is "
        "ingest or make_tracklets; linking is link, or heliolinc and link_planarity."
    )
    header = ("", "reading s", "linking s", "wall s", "peak GB", "found", "completeness", "whole", "false")
    print(Table(title, [_row(result, truth, options.min_tracklets) for result in results], header).as_text())


if __name__ == "__main__":
    try:
        main()
    except ArclinkError as error:
        raise SystemExit(str(error)) from None
