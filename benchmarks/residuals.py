"""The error model against real observations: by station, over the secure linkages of four nights or more.

python -m benchmarks.residuals SET...

A tracklet's residuals are taken in position and in rate, each divided by its sigma and by what the fit leaves of it. A
right model gives them a spread of 1. The spread is 1.48 times the median size, which outliers do not move.
"""

import argparse
import dataclasses
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.astro.compiled import Floats
from app.astro.constants import DAY_S
from app.astro.ephemeris import sky_axes
from app.db.orbits import MEMBER_IDS
from app.db.runs import last_tracklet_id
from app.db.tables.orbits import IS_LINKAGE, TRACKLET_NIGHTS, orbits
from app.formats.text_table import Table
from app.settings.linking import LinkingSettings
from benchmarks.checkout import observation_files, ready_arclink
from worker.jobs.cache.row_files import read_pieces
from worker.linking.catalogue import Catalogue
from worker.linking.growth.singles import without_singles
from worker.linking.orbits.fit import Fit, converge
from worker.linking.orbits.least_squares import RESIDUAL
from worker.linking.sky.sky_index import vectors

_MOST_LINKAGES = 3000  # of one set
_FEWEST_TRACKLETS = 150  # of a station that gets a row
_LARGEST_LEVERAGE = 0.7  # a residual that the fit can all but remove says little
_POSITION, _RATE = slice(0, 2), slice(2, 4)


class _Member(NamedTuple):
    """Normalised residuals have four numbers, in position and rate; NaN where the leverage is too large."""

    reported: Floats  # under the weights, with the positions as reported
    debiased: Floats
    measured: Floats  # debiased, under the errors that the odds use
    lead: float  # the residual along its motion, times its speed, over sigma squared
    speed2: float  # over sigma squared, as far as the fit leaves it free; seconds are lead / speed2


def _normalised(fit: Fit) -> tuple[Floats, Floats]:
    """[member, 4]: observed minus computed over sigma, and the share of its variance that the fit leaves."""
    rows = fit.condensed[0]
    basis = np.linalg.qr(rows[:, :, :RESIDUAL].reshape(-1, RESIDUAL))[0]
    return -rows[:, :, RESIDUAL], 1 - np.sum(basis**2, axis=1).reshape(-1, 4)


def _studentised(fit: Fit) -> Floats:
    residuals, left = _normalised(fit)
    return np.where(left > 1 - _LARGEST_LEVERAGE, residuals / np.sqrt(left.clip(1e-9)), np.nan)


def _members_of(catalogue: Catalogue, reported: Fit, debiased: Fit) -> Iterator[tuple[str, _Member]]:
    rows, (residuals, left) = catalogue.tracklets[debiased.ids], _normalised(debiased)
    sharpening = rows["sigma_position"] * np.sqrt(rows["n_detections"]) / catalogue.measured_sigmas[debiased.ids]
    _, east, north = sky_axes(np.arctan2(rows["e_y"], rows["e_x"]), np.arcsin(rows["e_z"]))
    speed = np.column_stack([np.sum(vectors(rows, "eta") * axis, axis=1) for axis in (east, north)]) / DAY_S
    speed /= (rows["sigma_position"] * np.sqrt(1 + rows["n_detections"] / 4))[:, None]  # as in `condense`
    lead, speed2 = np.sum(speed * residuals[:, _POSITION], axis=1), np.sum(speed**2 * left[:, _POSITION], axis=1)
    columns = _studentised(reported), _studentised(debiased), _studentised(debiased) * sharpening[:, None], lead, speed2
    for station, *values in zip(rows["station"].tolist(), *columns, strict=True):
        yield station.to_bytes(4, "little").rstrip(b"\0").decode(), _Member(*values)


def _members(connection: Connection) -> Iterator[tuple[str, _Member]]:
    last_id, settings = last_tracklet_id(connection), LinkingSettings()
    debiased, plain = (Catalogue().extended(list(read_pieces(connection, 0, last_id, auto))) for auto in (True, False))
    detections = debiased.detections.copy()
    detections[["ra", "dec"]] = plain.detections[["ra", "dec"]]
    reported = dataclasses.replace(debiased, detections=detections)
    query = select(*orbits.c["epoch_mjd_tdb", "state"], MEMBER_IDS.label("ids")).order_by(orbits.c.id)
    query = query.where(IS_LINKAGE, orbits.c.grade == "secure", TRACKLET_NIGHTS >= 4).limit(_MOST_LINKAGES)
    for orbit in connection.execute(query):
        start = without_singles(debiased, orbit.ids), orbit.epoch_mjd_tdb, np.array(orbit.state)
        if (before := converge(reported, settings, *start)) and (after := converge(debiased, settings, *start)):
            yield from _members_of(debiased, before, after)


def _spread(residuals: list[Floats], which: slice) -> str:
    return f"{1.48 * np.nanmedian(np.abs(np.array(residuals)[:, which])):.2f}"


def _station_row(station: str, members: list[_Member]) -> tuple[str, ...]:
    reported, debiased, measured, lead, speed2 = map(list, zip(*members, strict=True))
    spreads = [_spread(residuals, _POSITION) for residuals in (reported, debiased, measured)]
    spreads += [_spread(residuals, _RATE) for residuals in (debiased, measured)]
    return station, f"{len(members):,}", *spreads, f"{sum(lead) / sum(speed2):.1f}", f"{sum(speed2) ** -0.5:.1f}"


def by_station(folders: list[Path]) -> Table:
    members = defaultdict(list)
    for folder in folders:
        with tempfile.TemporaryDirectory() as scratch, ready_arclink(scratch) as arclink:
            arclink.run("link", *observation_files(folder), "--no-deep", quiet=True)
            with arclink.engine.connect() as connection:
                for station, member in _members(connection):
                    members[station].append(member)
    rows = [_station_row(station, own) for station, own in sorted(members.items()) if len(own) >= _FEWEST_TRACKLETS]
    rows.append(_station_row("all", [member for own in members.values() for member in own]))
    header = ("position: reported", "debiased", "measured", "rate: weights", "measured", "clock, s", "its error")
    return Table("Spread of normalised residuals", rows, ("station", "tracklets", *header))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    options = parser.parse_args()
    print(by_station(options.sets).as_text())


if __name__ == "__main__":
    main()
