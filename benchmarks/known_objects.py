"""Loading a full-size MPCORB, and finding linkages in it.

    python benchmarks/known_objects.py [--orbits 1400000] [--linkages 400]

The catalogue is simulated: a belt with a third of its orbits in tight families, NEOs and Trojans; one orbit in twenty
has an old epoch. Half the linkages are catalogue objects, the others are drawn alike but left out of the file. Each
linkage's orbit is off by a draw from the covariance of its own detections.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from app.astro.constants import ARCSEC, TAU
from app.astro.elements import to_states
from app.astro.ephemeris import predict, sky_axes
from app.astro.nbody import propagate, propagate_with_partials
from app.astro.observers import observer_position
from app.astro.planets import earth_state
from app.db.connect import open_database
from app.formats.mpcorb import MinorPlanet, format_line
from app.known import catalogue as known_catalogue
from app.known.matching import Observed

EPOCH = 61_000.0
SIGMA = 0.2 * ARCSEC
NIGHTS = {"two apparitions": (0, 6, 21, 470, 492), "40 days": (0, 6, 21, 40), "3 nights in 8 days": (0, 3, 8)}


def draw_elements(random, n):
    a, e, i = random.uniform(2.1, 3.3, n), random.rayleigh(0.11, n).clip(0, 0.4), random.rayleigh(0.12, n)
    kind = random.random(n)
    family, near_earth, trojan = kind < 0.33, kind > 0.97, (kind > 0.96) & (kind <= 0.97)
    centres = random.uniform([2.2, 0.03, 0.02], [3.2, 0.2, 0.25], (20, 3))
    members = random.normal(random.choice(centres, family.sum()), [0.04, 0.015, 0.008])
    a[family], e[family], i[family] = np.abs(members).T
    a[trojan] = random.normal(5.2, 0.05, trojan.sum())
    a[near_earth] = random.uniform(1.3, 2.8, near_earth.sum())
    e[near_earth] = 1 - random.uniform(0.7, 1.3, near_earth.sum()) / a[near_earth]
    epochs = np.where(random.random(n) < 0.05, EPOCH - 20 * random.integers(0, 500, n), EPOCH)
    return epochs, np.column_stack([a, e, i, *random.uniform(0, TAU, (3, n))])


def write_catalogue(path, epochs, elements):
    names = ("a", "e", "i", "node", "peri", "mean_anomaly")
    with path.open("w") as file:
        for n, (epoch, row) in enumerate(zip(epochs, elements, strict=True)):
            values = dict(zip(names, row.tolist(), strict=True))
            print(format_line(MinorPlanet(designation=f"{n:07}", epoch_mjd_tt=float(epoch), **values)), file=file)


def observe(random, epoch, elements, nights):
    """From the best opposition of a few years between 2010 and 2022, with two detections a night."""
    days = random.integers(55_200, 58_400) + np.arange(0, 1000, 10) + 0.4
    states = propagate(to_states(*elements)[0], epoch, days)
    earth = earth_state(days)[0]
    sight = states[:, :3] - earth
    best = np.argmax((sight * earth).sum(axis=1) / np.linalg.norm(sight, axis=1))
    start, state = days[best], states[best]
    times = (start + np.array(nights)[:, None] + [0, 0.03]).ravel()
    observers = observer_position("F51", times)
    place = predict(state, start, times, observers)
    axes = np.stack(sky_axes(place.ra, place.dec)[1:], axis=1)
    partials = propagate_with_partials(state, start, times)[1][:, :3]
    root = np.linalg.pinv((axes @ partials / (SIGMA * place.distance[:, None, None])).reshape(-1, 6))
    fitted = state + root @ random.normal(size=root.shape[1])
    ra, dec = place.ra[::2], place.dec[::2] + random.normal(0, SIGMA, len(nights))
    return Observed(start, fitted, root @ root.T, np.array(nights), times[::2], ra, dec, observers[::2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orbits", type=int, default=1_400_000)
    parser.add_argument("--linkages", type=int, default=400, help="of each arc")
    options = parser.parse_args()
    random, half = np.random.default_rng(1), options.linkages // 2
    epochs, elements = draw_elements(random, options.orbits + half)

    with tempfile.TemporaryDirectory() as folder, open_database(Path(folder) / "database") as engine:
        path = Path(folder) / "MPCORB.DAT"
        write_catalogue(path, epochs[: options.orbits], elements[: options.orbits])
        started = time.perf_counter()
        with engine.begin() as connection:
            known_catalogue.load(connection, path)
        loaded = time.perf_counter()
        with engine.begin() as connection:
            catalogue = known_catalogue.read_catalogue(connection, known_catalogue.current_catalogue(connection))
        print(f"{options.orbits:,} orbits: load {loaded - started:.1f} s, index {time.perf_counter() - loaded:.1f} s")

    for name, nights in NIGHTS.items():
        indices = range(options.orbits - half, options.orbits + half)
        linkages = [observe(random, epochs[n], elements[n], nights) for n in indices]
        started = time.process_time()
        matches = [catalogue.match(linkage, known_catalogue.DEFAULT_RADIUS_ARCSEC * ARCSEC) for linkage in linkages]
        each_ms = 1000 * (time.process_time() - started) / len(linkages)
        found = sum(match is not None and match.position == n for n, match in zip(indices, matches, strict=True))
        wrong = sum(match is not None for match in matches) - found
        print(f"{name}: {found} of {half} known found, {wrong} wrong flags, {each_ms:.1f} ms a linkage")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
