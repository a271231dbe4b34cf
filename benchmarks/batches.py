"""A survey linked in three random batches, beside the same linked at once, under each method.

python -m benchmarks.batches FOLDER

FOLDER holds tracklets.obs.gz, in 80 columns, and truth.csv.
"""

import argparse
import gzip
import tempfile
import zlib
from pathlib import Path

from sqlalchemy import select

from app.db.tables.graph import cycles, edges
from app.db.tables.observations import tracklets
from app.evaluation.linkages import current_linkages
from app.evaluation.scores import score
from app.evaluation.truth import read_truth
from benchmarks.checkout import ready_arclink

TRKSUB = slice(5, 12)


def link_in_batches(lines, n_batches, method, truth):
    """The score, and the edges and 3-cycles as sets of trkSubs."""
    with tempfile.TemporaryDirectory() as scratch, ready_arclink(Path(scratch) / "database") as arclink:
        for batch in range(n_batches):
            part = b"".join(line for line in lines if zlib.crc32(line[TRKSUB]) % n_batches == batch)
            (Path(scratch) / "batch.obs.gz").write_bytes(gzip.compress(part))
            arclink.run("link", Path(scratch) / "batch.obs.gz", "--method", method)
        with arclink.engine.connect() as connection:
            names = dict(connection.execute(select(*tracklets.c["id", "trksub"])).all())
            keys = select(*edges.c["i", "j"]), select(*cycles.c["i", "j", "k"])
            graph = [{frozenset(map(names.get, row)) for row in connection.execute(query)} for query in keys]
            return score(current_linkages(connection), truth), graph


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    lines, truth = (
        gzip.decompress((folder / "tracklets.obs.gz").read_bytes()).splitlines(True),
        read_truth(folder / "truth.csv"),
    )
    for method in ("paper", "auto"):
        (once, graph), (thrice, other) = (link_in_batches(lines, n, method, truth) for n in (1, 3))
        print(f"== {method}: completeness {once.completeness:.2%} at once, {thrice.completeness:.2%} in three batches")
        print(f"== false linkages: {once.false_linkages} and {thrice.false_linkages}")
        for name, ours, theirs in zip(("edges", "3-cycles"), graph, other, strict=True):
            print(f"== {len(ours):,} and {len(theirs):,} {name}, of which {len(ours ^ theirs):,} are not in both")


if __name__ == "__main__":
    main()
