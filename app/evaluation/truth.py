"""truth.csv: the object behind each trkSub. Only scoring reads it."""

import csv
import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.astro.observers import local_night, stations
from app.astro.planets import FIRST_MJD, LAST_MJD
from app.errors import ArclinkError
from app.evaluation.csv_table import Row, read_rows
from app.evaluation.reach import Moment
from app.evaluation.similarity import Orbit
from app.formats.ades import NULLS
from app.whole_files import text_file

EPOCH_MJD_TDB = 57_700.0  # of the elements, in a file without an epoch_mjd_tdb column
UNCLASSIFIED = "unclassified"
_ELEMENT_COLUMNS = ("a", "e", "i", "node", "peri", "mean")
_ORBIT_COLUMNS = frozenset({*_ELEMENT_COLUMNS, "epoch_mjd_tdb", "h"})


@dataclass(frozen=True, slots=True)
class TrueObject:
    name: str
    orbit_class: str
    orbit: Orbit | None = None
    h_mag: float | None = None


@dataclass
class Truth:
    object_of: dict[str, TrueObject] = field(default_factory=dict)  # by trkSub
    moment_of: dict[str, Moment] = field(default_factory=dict)  # by trkSub, where the truth has a time
    single_detections: set[str] = field(default_factory=set)  # trkSubs

    def tracklet_counts(self) -> Counter[str]:
        """How many trkSubs each object has, by its name."""
        return Counter(body.name for body in self.object_of.values())


def read_truth(*paths: Path) -> Truth:
    """Join truth files, such as a survey's and its later nights'. An object's first row describes it."""
    truth = Truth()
    objects: dict[str, TrueObject] = {}
    moments: dict[tuple[str, str], Moment] = {}  # many rows share one
    for path in paths:
        row = None
        for row in read_rows(path, ("trksub", "object")):
            trksub = row.required("trksub")  # which may be any text
            if not NULLS.isdisjoint(filter(None, row.cells.values())):
                row.cells = {column: "" if text in NULLS else text for column, text in row.cells.items()}
            stated = _true_object(row)
            body = objects.setdefault(stated.name, stated)
            if stated.orbit_class not in (UNCLASSIFIED, body.orbit_class) or stated.orbit not in (None, body.orbit):
                row.fail(f"object {body.name!r} has another class or orbit here than on its first row")
            earlier = truth.object_of.setdefault(trksub, body)
            if earlier is not body:
                row.fail(f"trkSub {trksub!r} belongs to both {earlier.name!r} and {body.name!r}")
            if mjd := row.text("mjd"):
                cells = mjd, row.text("station")
                truth.moment_of[trksub] = moments.get(cells) or moments.setdefault(cells, _moment(row))
            if _is_single_detection(row):
                truth.single_detections.add(trksub)
        if row is None:
            raise ArclinkError(f"{path}: no tracklets under the header")
    return truth


def read_orbit(row: Row, columns: Sequence[str], epoch_mjd_tdb: float) -> Orbit | None:
    """The orbit in six columns: a, e and four angles in degrees. None where they are all empty."""
    values = [value for column in columns if (value := row.number(column)) is not None]
    if not values:
        return None
    if len(values) < len(columns):
        row.fail(f"an orbit needs all of {', '.join(columns)}, or none of them")
    a, e, *angles_deg = values
    if e < 0 or a * (1 - e) <= 0:
        row.fail(f"a = {a:g} and e = {e:g} are not an orbit")
    return Orbit(epoch_mjd_tdb, a, e, *map(math.radians, angles_deg))


def _true_object(row: Row) -> TrueObject:
    name, orbit_class = row.required("object"), sys.intern(row.text("class") or UNCLASSIFIED)
    if row.cells.keys().isdisjoint(_ORBIT_COLUMNS):  # as in the largest truths
        return TrueObject(name, orbit_class)
    orbit = read_orbit(row, _ELEMENT_COLUMNS, row.number("epoch_mjd_tdb") or EPOCH_MJD_TDB)
    return TrueObject(name, orbit_class, orbit, row.number("h"))


def _moment(row: Row) -> Moment:
    """Without a station that has a fixed site, the night is that of Greenwich."""
    mjd = row.number("mjd")
    if mjd is None or not FIRST_MJD <= mjd <= LAST_MJD:
        row.fail(f"mjd is {row.text('mjd')}, which is not a Modified Julian Date from 1900 to 2099")
    station = stations().get(row.text("station").zfill(3))  # spreadsheets drop the zeros of 024
    longitude = math.atan2(station.site[1], station.site[0]) if station and station.site else 0.0
    return Moment(mjd, int(local_night(np.array(longitude), np.array(mjd))))


def _is_single_detection(row: Row) -> bool:
    detections = row.number("detections")
    if detections is not None and not (detections >= 1 and detections.is_integer()):
        row.fail(f"detections is {detections:g}, which is not a count of 1 or more")
    return detections == 1


def write_truth(truth: Truth, path: Path) -> None:
    with text_file(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("trksub", "object", "class", *_ELEMENT_COLUMNS, "H"))
        for trksub, body in truth.object_of.items():
            h_mag = "" if body.h_mag is None else f"{body.h_mag:.2f}"
            writer.writerow((trksub, body.name, body.orbit_class, *_element_cells(body.orbit), h_mag))


def _element_cells(orbit: Orbit | None) -> list[str]:
    if orbit is None:
        return [""] * len(_ELEMENT_COLUMNS)
    _, a, e, *angles = orbit.at(EPOCH_MJD_TDB)
    return [f"{a:.10f}", f"{e:.10f}", *(f"{math.degrees(angle):.8f}" for angle in angles)]
