"""The link2 kernel beside a plain batched NumPy link2, on one core: pairs a second, and roots lost.

python -m benchmarks.link2 [FILE] [--pairs 200000]

The kernel's time includes rms and chi4 in both orders. NumPy's is for the roots alone, in one order.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

from app.evaluation.simulation import Plan, simulate
from app.ingest import read_tracklets
from app.settings.linking import LinkingSettings
from benchmarks import numpy_link2
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.growth.linker import Linker
from worker.linking.integrals import deep
from worker.linking.integrals.link2 import eliminate, is_better_order
from worker.linking.integrals.pairs import tiled
from worker.linking.maths.roots import FARTHEST, NEAREST, real_roots, root_space
from worker.linking.sky.attributable import attributable

BATCH = 4000  # pairs at a time, about the best for NumPy
SAME_ROOT = 1e-4  # relative


@numba.njit
def kernel_roots(first, second, space):
    """rho2 (pairs, 9), after swapping the rows of pairs that the kernel solves in the other order."""
    roots = np.full((len(first), 9), np.nan)
    for k in range(len(first)):
        if not is_better_order(attributable(first[k]).sight, attributable(second[k]).sight):
            held = first[k : k + 1].copy()
            first[k], second[k] = second[k], held[0]
        count = real_roots(eliminate(attributable(first[k]).sight, attributable(second[k]).sight).polynomial, space)
        roots[k, :count] = space.roots[:count]
    return roots


def lost_roots(first, second):
    """How many roots at positive distances NumPy finds, and how many of them the kernel does not."""
    found = kernel_roots(first, second, root_space())
    rho1, rho2 = numpy_link2.distances(first, second)
    wanted = (rho1 > NEAREST) & (rho2 > NEAREST) & (rho2 < FARTHEST)
    matched = (np.abs(found[:, None, :] / rho2[:, :, None] - 1) < SAME_ROOT).any(axis=2)
    return int(wanted.sum()), int((wanted & ~matched).sum())


def best_seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="observations; by default a simulated survey")
    parser.add_argument("--pairs", type=int, default=200_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = options.file or simulate(Plan(objects=1000, unrelated=0, tracklets_per_object=6)).write(Path(folder))[0]
        catalogue = Catalogue().extended([to_rows(*read_tracklets([path]), widen=False)])
    rng, rows = np.random.default_rng(0), catalogue.tracklets
    ids = rng.integers(2, len(rows), 2 * options.pairs // len(rows) + 1)
    i, j = np.repeat(ids, ids - 1), np.concatenate([np.arange(1, top) for top in ids])
    i, j = (side[np.abs(rows["t"][i] - rows["t"][j]) > 0.5] for side in (i, j))
    batches = [(rows[i[at : at + BATCH]], rows[j[at : at + BATCH]]) for at in range(0, len(i), BATCH)]
    partners = tiled(rows, np.arange(1, len(rows)))

    wanted, lost = np.sum([lost_roots(*batch) for batch in batches], axis=0)
    reference = best_seconds(lambda: [numpy_link2.distances(*batch) for batch in batches])
    print(f"{len(i):,} pairs; the kernel lacks {lost} of NumPy's {wanted:,} roots")
    print(f"NumPy, roots only     {len(i) / reference:12,.0f} pairs/s")
    for method, label in (("paper", "kernel, rms and chi4"), ("auto", "kernel, polished")):
        linker = Linker(catalogue, LinkingSettings(method=method))
        seconds = best_seconds(lambda linker=linker: deep.edges_of(linker, ids, partners))
        print(f"{label:21} {len(i) / seconds:12,.0f} pairs/s, {reference / seconds:.1f} times NumPy")


if __name__ == "__main__":
    main()
