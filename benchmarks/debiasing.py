"""Three asteroids' real observations against JPL's orbits, with and without star-catalogue debiasing.

python -m benchmarks.debiasing JPL_FOLDER SET...

Those observations do not name their catalogue. Each takes the one that its station used nearest in time in the sets.
"""

import argparse
import csv
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.constants import ARCSEC, MJD_ZERO_JD
from app.astro.ephemeris import predict
from app.astro.kepler import wrapped
from app.astro.observers import observer_position, stations
from app.astro.planets import FIRST_MJD, SUN, hermite_slope_weights, hermite_weights, planet_table
from app.astro.star_catalogues import catalogue_biases
from app.astro.timescales import utc_to_tdb
from app.formats.text_table import Table
from app.ingest import read_tracklets
from benchmarks.checkout import observation_files
from worker.linking.sky.debiasing import places_of

_NEAR_DAYS = 120.0  # within which a station is taken to have kept its catalogue


class _Usage:
    """Which catalogue each station used when."""

    def __init__(self, folders: list[Path]) -> None:
        tracklets, detections = read_tracklets([path for folder in folders for path in observation_files(folder)])
        named = detections["catalogue"] != ""
        self._stations = np.repeat(tracklets["station"], tracklets["n_detections"])[named]
        self._times, self._places = detections["mjd_utc"][named], places_of(detections["catalogue"][named])

    def catalogue(self, station: str, mjd: float) -> int:
        """Its place among the biased ones, or -1."""
        apart = np.where(self._stations == station, np.abs(self._times - mjd), np.inf)
        return int(self._places[apart.argmin()]) if apart.min() < _NEAR_DAYS else -1


def _heliocentric(state: list[float], mjd_tdb: float) -> Floats:
    day, part = int(mjd_tdb - FIRST_MJD), mjd_tdb % 1
    knots = planet_table()[day : day + 2, :, 3 * SUN : 3 * SUN + 3].reshape(4, 3)
    return state - np.concatenate([np.dot(hermite_weights(part), knots), np.dot(hermite_slope_weights(part), knots)])


def _residuals(state: Floats, epoch: float, rows: list[dict[str, str]], usage: _Usage) -> tuple[Floats, Floats, Ints]:
    """Observed minus computed and the biases, both [observation, 2] in arcsec, and the catalogues."""
    times = np.array([row["obsTime"].rstrip("Z") for row in rows], dtype="datetime64[us]")
    mjd_utc, codes = (times - np.datetime64("1858-11-17")) / np.timedelta64(1, "D"), [row["stn"] for row in rows]
    ra, dec = (np.radians([float(row[name]) for row in rows]) for name in ("ra", "dec"))
    computed = predict(state, epoch, utc_to_tdb(mjd_utc), observer_position(np.array(codes), mjd_utc))
    catalogues = np.array(list(map(usage.catalogue, codes, mjd_utc)))
    residuals = np.column_stack([wrapped(ra - computed.ra) * np.cos(dec), dec - computed.dec])
    return residuals / ARCSEC, catalogue_biases(ra, dec, mjd_utc, catalogues) / ARCSEC, catalogues


def _rows(folder: Path, usage: _Usage) -> Iterator[tuple[str, ...]]:
    with (folder / "three_asteroids_observations.csv").open(newline="", encoding="utf-8") as file:
        observations = [row for row in csv.DictReader(file) if stations()[row["stn"]].site]  # not from spacecraft
    for name, orbit in json.loads((folder / "three_asteroids_states.json").read_text(encoding="utf-8")).items():
        epoch, own = orbit["epoch_jd_tdb"] - MJD_ZERO_JD, [row for row in observations if row["ObjID"] == name]
        residuals, biases, catalogues = _residuals(_heliocentric(orbit["state"], epoch), epoch, own, usage)
        is_biased = catalogues >= 0
        for label, chosen in (("all", is_biased), ("F51", is_biased & np.array([row["stn"] == "F51" for row in own]))):
            medians = (np.median(np.hypot(*each[chosen].T)) for each in (residuals, residuals - biases))
            yield name, label, str(np.count_nonzero(chosen)), *(f"{median:.3f}" for median in medians)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jpl", type=Path, metavar="JPL_FOLDER")
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    options = parser.parse_args()
    header = ("asteroid", "stations", "observations", "as reported", "debiased")
    rows = list(_rows(options.jpl, _Usage(options.sets)))
    print(Table("Median miss in arcsec, where the catalogue has a bias", rows, header).as_text())


if __name__ == "__main__":
    main()
