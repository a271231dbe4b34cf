"""Comparing an incoming tracklet with the stored ones of its trkSub, station and night."""

import bisect
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Connection, Text, any_, exists, literal, select

from app.astro.compiled import Bools
from app.astro.constants import ARCSEC
from app.db.tables.observations import holdings, tracklets
from app.formats.observations import Observations, join
from app.ingest.cleaning import SAME_EXPOSURE, Groups, clean, unit_vectors
from app.settings.ingest import IngestSettings

_ROUNDING = 0.1 * ARCSEC  # of a record given to 0.01 s and 0.1"
_HALF_SPAN = 0.25  # of a long tracklet: the table has only its mean time


class Namesake(NamedTuple):
    id: int
    mjd_tdb: float
    fingerprint: int | None
    is_ades: bool | None
    withdrawn: bool
    held: bool  # by the source being ingested


def find_namesakes(connection: Connection, groups: Groups, source_id: int, gap: float) -> dict[int, list[Namesake]]:
    """By index into `groups`, for those that have any."""
    names, stations = (groups.rows[name][groups.starts].astype(str).tolist() for name in ("trksub", "station"))
    held = exists().where(holdings.c.tracklet_id == tracklets.c.id, holdings.c.source_id == source_id)
    column = tracklets.c
    query = select(column.trksub, column.station, column.id, column.mjd_tdb, column.fingerprint, column.is_ades)
    query = query.add_columns(column.withdrawn_at.is_not(None), held)
    query = query.where(column.trksub == any_(literal(sorted(set(names)), ARRAY(Text)))).order_by(column.mjd_tdb)
    stored: dict[tuple[str, str], list[Namesake]] = defaultdict(list)
    for trksub, station, *rest in connection.execute(query):
        stored[trksub, station].append(Namesake(*rest))
    times = groups.rows["mjd_utc"]
    earliest = (times[groups.starts] - gap - _HALF_SPAN).tolist()
    latest = (times[groups.starts + groups.sizes - 1] + gap + _HALF_SPAN).tolist()
    found = {}
    for index, key in enumerate(zip(names, stations, strict=True)):
        if same_name := stored.get(key):
            start, end = (bisect.bisect(same_name, t[index], key=lambda one: one.mjd_tdb) for t in (earliest, latest))
            if start < end:
                found[index] = same_name[start:end]
    return found


def _same_exposure(rows: Observations, others: Observations) -> Bools:
    return np.asarray(np.abs(rows["mjd_utc"][:, None] - others["mjd_utc"]) <= SAME_EXPOSURE)


def is_within(rows: Observations, others: Observations, rounded: bool) -> bool:
    """Whether every detection is among the others: exactly, or as another format may have rounded it."""
    apart = np.linalg.norm(unit_vectors(rows)[:, None] - unit_vectors(others), axis=-1)
    same = _same_exposure(rows, others) & (apart <= (_ROUNDING if rounded else 1e-11))
    if not rounded:
        for name in ("mjd_utc", "mag", "rms_ra_arcsec", "rms_dec_arcsec"):
            same &= np.isnan(rows[name])[:, None] | (rows[name][:, None] == others[name])
    return bool(same.any(axis=1).all())


def extended(rows: Observations, stored: Observations, settings: IngestSettings) -> Observations | None:
    """The rows with the stored tracklet's other exposures, or None where the two are not one tracklet."""
    if len(clean(join([rows, stored]), settings, lambda *_: None).sizes) != 1:
        return None
    union = join([rows, stored[~_same_exposure(stored, rows).any(axis=1)]])
    cleaned = clean(union, settings, lambda *_: None)
    return cleaned.rows if len(cleaned.sizes) == 1 else None
