"""The tracklets and detections as two files that only grow, which all workers of a host map."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Connection, Integer, Text, cast, func, select, text
from sqlalchemy.dialects.postgresql import array

from app.db.columns import read_named
from app.db.tables.observations import detections, tracklets
from worker.jobs.cache.array_files import map_file
from worker.jobs.cache.shelves import Folder, code_version, key_of
from worker.linking.catalogue import DETECTION, Detections, to_rows
from worker.linking.sky.attributable import TRACKLET, Tracklets
from worker.linking.sky.debiasing import BIASED_NAMES

_OBSERVER = ("observer_x", "observer_y", "observer_z")
_TRACKLET_COLUMNS = (
    *("night", "n_detections", "mjd_tdb", "ra", "dec", "rate_east", "rate_north", "sigma_position", "sigma_rate"),
    *("chi2", "v_mag", *_OBSERVER, "observer_vx", "observer_vy", "observer_vz"),
)
_DETECTION_COLUMNS = ("mjd_tdb", "ra", "dec", "sigma_east", "sigma_north", "correlation", *_OBSERVER)
# Text comes as the numbers that `to_rows` would make of it.
_STATION = sum(func.ascii(func.substr(tracklets.c.station, k + 1, 1), type_=Integer) * 256**k for k in range(4))
_CATALOGUE = func.coalesce(func.array_position(cast(array(BIASED_NAMES), ARRAY(Text)), detections.c.catalogue), 0) - 1
_TRACKLETS = select(*tracklets.c[_TRACKLET_COLUMNS], cast(_STATION, Integer).label("station")).order_by(tracklets.c.id)
_DETECTIONS = select(*detections.c[_DETECTION_COLUMNS], cast(_CATALOGUE, Integer).label("catalogue")).order_by(
    *detections.primary_key
)
_ROWS_AT_ONCE = 50_000  # some 70 MB while they are converted

# Stored numbers never change, so a row stands for all before it. The two times, good to a microsecond, tell apart
# databases that followed each other at one address, and copies that went separate ways.
_MARK = text("""
    SELECT (SELECT started_at FROM runs ORDER BY id LIMIT 1), ingests.created_at, pg_relation_filenode('tracklets'),
           fingerprint, trksub, mjd_tdb, ra, "dec"
    FROM tracklets LEFT JOIN ingests ON ingests.id = ingest_id WHERE tracklets.id = :id""")


class _Contents(NamedTuple):
    """How much of the files counts. Whatever follows was left by a crash."""

    last_id: int
    n_detections: int
    key: str


def rows_key(connection: Connection, last_id: int, widen: bool) -> str:
    """Stands for the rows up to an id, as this code makes them."""
    return key_of(code_version(__name__), widen, last_id, connection.execute(_MARK, {"id": last_id}).first())


def read_pieces(
    connection: Connection, after_id: int, last_id: int, widen: bool
) -> Iterator[tuple[Tracklets, Detections]]:
    for first in range(after_id + 1, last_id + 1, _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE - 1, last_id)
        rows = read_named(connection, _TRACKLETS.where(tracklets.c.id.between(first, last)))
        points = read_named(connection, _DETECTIONS.where(detections.c.tracklet_id.between(first, last)))
        yield to_rows(rows, points, widen)


class RowFiles:
    def __init__(self, connection: Connection, folder: Folder, widen: bool) -> None:
        self._connection, self._folder, self._widen = connection, folder, widen
        self._tracklets, self._detections = folder.path / "tracklets.rows", folder.path / "detections.rows"
        self._contents = folder.path / "rows.json"

    def mapped(self, last_id: int) -> tuple[Tracklets, Detections]:
        """The rows up to a positive id. Only those that the files lack are read from the database."""
        with self._folder.locked("rows"):
            contents = self._valid_contents() or self._start_anew()
            if contents.last_id < last_id:
                self._extend(contents, last_id)
            rows = np.frombuffer(map_file(self._tracklets), TRACKLET, last_id + 1)
            n_detections = rows["first_detection"][-1] + rows["n_detections"][-1]
            return rows, np.frombuffer(map_file(self._detections), DETECTION, n_detections)

    def _sizes(self, contents: _Contents) -> dict[Path, int]:
        return {
            self._tracklets: (contents.last_id + 1) * TRACKLET.itemsize,
            self._detections: contents.n_detections * DETECTION.itemsize,
        }

    def _valid_contents(self) -> _Contents | None:
        try:
            contents = _Contents(*json.loads(self._contents.read_text()))
            are_whole = all(path.stat().st_size >= size for path, size in self._sizes(contents).items())
        except (FileNotFoundError, ValueError, TypeError):
            return None
        is_ours = contents.key == rows_key(self._connection, contents.last_id, self._widen)
        return contents if are_whole and is_ours else None

    def _start_anew(self) -> _Contents:
        """In new files, as another process may still be using the old ones."""
        for path in (self._contents, self._tracklets, self._detections):
            path.unlink(missing_ok=True)
        self._tracklets.write_bytes(np.zeros(1, TRACKLET).tobytes())  # row 0 is no tracklet
        self._detections.touch()
        return _Contents(0, 0, "")

    def _cut_back(self, contents: _Contents) -> None:
        for path, size in self._sizes(contents).items():
            os.truncate(path, size)

    def _extend(self, contents: _Contents, last_id: int) -> None:
        self._cut_back(contents)
        try:
            n_detections = self._append(contents, last_id)
        except OSError:
            self._cut_back(contents)  # the database may be on the same full disk
            raise
        extended = _Contents(last_id, n_detections, rows_key(self._connection, last_id, self._widen))
        self._contents.write_text(json.dumps(extended))

    def _append(self, contents: _Contents, last_id: int) -> int:
        n_detections = contents.n_detections
        with self._tracklets.open("ab") as tracklet_file, self._detections.open("ab") as detection_file:
            for rows, points in read_pieces(self._connection, contents.last_id, last_id, self._widen):
                rows["first_detection"] += n_detections
                n_detections += len(points)
                tracklet_file.write(rows.view(np.uint8).data)
                detection_file.write(points.view(np.uint8).data)
            for file in (tracklet_file, detection_file):
                file.flush()
                os.fsync(file.fileno())
        return n_detections
