"""Real tracklets rearranged so that chance has much to work with, and what is false is known."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

import numpy as np

from app.evaluation.truth import read_truth
from benchmarks.checkout import observation_files

_TRKSUB_COLUMNS = slice(5, 12)


def _lines(folder: Path) -> Iterator[str]:
    for path in observation_files(folder):
        if not path.name.endswith(".obs.gz"):
            raise SystemExit(f"{path}: only 80-column files can be cut")
        with gzip.open(path, "rt", encoding="ascii") as lines:
            yield from lines


def _draw_trksubs(folder: Path, sizes: Sequence[int], rng: np.random.Generator) -> set[str]:
    """Of each object as many tracklets as a random one of the sizes, or all that it has. No single detections."""
    truth, of_object = read_truth(folder / "truth.csv"), defaultdict(list)
    for trksub, body in truth.object_of.items():
        if trksub not in truth.single_detections:
            of_object[body.name].append(trksub)
    return {str(trksub) for own in of_object.values() for trksub in rng.permutation(own)[: rng.choice(sizes)]}


def _write_truth(source: Path, kept: Container[str], target: Path) -> None:
    with source.open(newline="", encoding="utf-8") as rows, target.open("w", newline="", encoding="utf-8") as out:
        reader = csv.DictReader(rows)
        writer = csv.DictWriter(out, reader.fieldnames or ())
        writer.writeheader()
        writer.writerows(row for row in reader if row["trksub"] in kept)


def write_cut(folder: Path, sizes: Sequence[int], among: Path | None, seed: int, target: Path) -> None:
    """A set with its objects cut to these sizes, and all tracklets of the set `among`, which get no truth."""
    kept = _draw_trksubs(folder, sizes, np.random.default_rng(seed))
    target.mkdir(parents=True, exist_ok=True)
    _write_truth(folder / "truth.csv", kept, target / "truth.csv")
    with gzip.open(target / "tracklets.obs.gz", "wt", encoding="ascii", compresslevel=1) as out:
        out.writelines(line for line in _lines(folder) if line[_TRKSUB_COLUMNS].strip() in kept)
        out.writelines(_lines(among) if among else ())
