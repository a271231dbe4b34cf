"""Attributing a set's tracklets to a catalogue: time, and the score against the set's truth.

python -m benchmarks.known_tracklets FOLDER [--simulated 1400000] [--without SHARE] [--database FOLDER] [--night FOLDER]

The catalogue is FOLDER/orbits.mpcorb.gz, if there is one, less a share of its orbits and with simulated ones added.
Those are a belt with families, NEOs, Trojans and TNOs; a tenth are of one opposition, with a U of 5 to 9.
"""

import argparse
import csv
import gzip
import tempfile
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from app.db.runs import last_tracklet_id
from app.formats.mpcorb import MinorPlanet, format_line
from benchmarks.checkout import observation_files, ready_arclink
from benchmarks.known_objects import draw_elements

BANDS = (0, 1e-4, 1e-3, 1e-2, 0.1, 0.5)
SHARE_BY_U = (0.68, 0.12, 0.05, 0.03, 0.02, 0.025, 0.025, 0.02, 0.015, 0.015)
DISTANT_SHARE = 0.004
LAST_OBSERVED = date(2025, 10, 1)


def simulated_lines(count):
    random = np.random.default_rng(1)
    epochs, elements = draw_elements(random, count)
    is_distant = random.random(count) < DISTANT_SHARE
    elements[is_distant, 0] = random.uniform(39, 48, is_distant.sum())
    h_mags = np.where(is_distant, 7.5, np.where(elements[:, 0] * (1 - elements[:, 1]) < 1.3, 23, 17.5))
    h_mags += random.normal(0, 1.2, count)
    uncertainties, ages = random.choice(len(SHARE_BY_U), count, p=SHARE_BY_U), random.random(count)
    names = ("a", "e", "i", "node", "peri", "mean_anomaly")
    for n, (epoch, row, h_mag, u, age) in enumerate(zip(epochs, elements, h_mags, uncertainties, ages, strict=True)):
        has_one_opposition = u >= 5
        last = LAST_OBSERVED - timedelta(days=age * (7000 if has_one_opposition else 1000))
        arc = f"{round(5 * 2.1 ** (9 - u))} days" if has_one_opposition else f"{2002 + 4 * u}-{last.year}"
        facts = {"h_mag": h_mag, "uncertainty": str(u), "arc": arc, "last_observed": last}
        orbit = dict(zip(names, row.tolist(), strict=True))
        yield format_line(MinorPlanet(designation=f"{n:07}", epoch_mjd_tt=float(epoch), **orbit, **facts)) + "\n"


def write_catalogue(path, options):
    """Returns the designations of the set's own orbits that are in it."""
    source, own = options.folder / "orbits.mpcorb.gz", []
    if source.exists():
        own = gzip.decompress(source.read_bytes()).decode().splitlines()
        own = [
            line
            for line, draw in zip(own, np.random.default_rng(2).random(len(own)), strict=True)
            if draw >= options.without
        ]
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in own)
        file.writelines(simulated_lines(options.simulated))
    return {line[:7].strip() for line in own}


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def print_score(found, truth, catalogued):
    """A tracklet that the truth does not name counts as wrong."""
    objects = {row["trksub"]: row["object"] for row in truth}
    is_right = np.array([objects.get(row["trksub"]) == row["designation"] for row in found], bool)
    is_secure = np.array([row["grade"] == "secure" for row in found], bool)
    secured = {row["trksub"] for row, counts in zip(found, is_right & is_secure, strict=True) if counts}
    for kind, is_single in (("Tracklets", False), ("Single detections", True)):
        wanted = {r["trksub"] for r in truth if r["object"] in catalogued and (r.get("detections") == "1") == is_single}
        if wanted:
            print(f"{kind} of catalogued objects: {len(wanted & secured) / len(wanted):.2%} of {len(wanted):,} secure")
    print(f"Secure attributions: {is_secure.sum():,}, of which {(is_secure & ~is_right).sum():,} are wrong")
    chances = np.array([float(row["false_probability"]) for row in found])
    for low, high in pairwise(BANDS):
        band = (chances >= low) & (chances < high)
        counts = f"{chances[band].sum():.3g} predicted, {(band & ~is_right).sum():,} counted, of {band.sum():,}"
        print(f"False, with a probability under {high:g}: {counts}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--simulated", type=int, default=0, help="orbits to add")
    parser.add_argument("--without", type=float, default=0.0, help="the share of the set's own orbits to leave out")
    parser.add_argument("--database", help="keep the results here; one that has tracklets is taken as it is")
    parser.add_argument("--night", type=Path, help="then time the attribution of this folder's tracklets")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ready_arclink(options.database or Path(name) / "db") as arclink:
        catalogue, output = Path(name) / "MPCORB.DAT", Path(name) / "known.csv"
        catalogued = write_catalogue(catalogue, options)
        with arclink.engine.connect() as connection:
            is_empty = not last_tracklet_id(connection)
        if is_empty:
            arclink.run("ingest", *observation_files(options.folder), quiet=True)
        print(f"Loading and attributing: {arclink.run('known', 'load', str(catalogue), '--force')}", flush=True)
        arclink.run("known", "tracklets", "--output", str(output), quiet=True)
        print_score(read_csv(output), read_csv(options.folder / "truth.csv"), catalogued)
        if options.night:
            arclink.run("ingest", *observation_files(options.night), quiet=True)
            print(f"One more night: {arclink.run('known', 'tracklets', '--output', str(output))}")


if __name__ == "__main__":
    main()
