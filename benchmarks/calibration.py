"""Do false-link probabilities hold on real tracklets? Cuts a set's objects short, links them, and counts the false.

python -m benchmarks.calibration FOLDER [--sizes 1 2 3] [--among FOLDER] [--seed N] [link's own flags]

Each object keeps as many tracklets as a random one of the sizes, so that there are many real pieces to join wrongly.
With --among they are planted in another set, which needs no truth. Only linkages that hold a planted tracklet are then
judged, and any that also holds one of the other set counts as false.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from app.errors import ArclinkError
from app.evaluation.linkages import ClaimedLinkage, current_linkages
from app.evaluation.scores import calibration
from app.evaluation.tables import band_row
from app.evaluation.truth import Truth, read_truth
from app.formats.text_table import Table
from benchmarks.checkout import observation_files, ready_arclink
from benchmarks.real_nulls import write_cut


def calibration_table(linkages: Sequence[ClaimedLinkage], truth: Truth) -> Table:
    """Of the linkages that have a tracklet in the truth, by their number of tracklets and their band."""
    judged = [linkage for linkage in linkages if not truth.object_of.keys().isdisjoint(linkage.trksubs)]
    false = {linkage.name for linkage in judged if len(set(map(truth.object_of.get, linkage.trksubs))) > 1}
    rows = []
    for label, is_long in (("3", False), ("4 or more", True)):
        chosen = [linkage for linkage in judged if (len(linkage.trksubs - truth.single_detections) > 3) == is_long]
        rows += [(label, *band_row(band)) for band in calibration(chosen, false)]
    return Table("Calibration", rows, ("tracklets", "probability", "linkages", "predicted false", "counted false"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 2, 3], choices=range(1, 100), metavar="N")
    parser.add_argument("--among", type=Path, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=0)
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        cut = Path(scratch) / "cut"
        write_cut(options.folder, options.sizes, options.among, options.seed, cut)
        with ready_arclink(Path(scratch) / "database") as arclink:
            arclink.run("link", *observation_files(cut), *flags)
            with arclink.engine.connect() as connection:
                linkages = current_linkages(connection)
        print(calibration_table(linkages, read_truth(cut / "truth.csv")).as_text())


if __name__ == "__main__":
    try:
        main()
    except ArclinkError as error:
        raise SystemExit(str(error)) from None
