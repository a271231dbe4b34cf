"""Finding the stored tracklets that have an incoming one's detections, where either carries a designation."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Connection, Double, Text, exists, func, literal, literal_column, select

from app.astro.compiled import Bools, Ints
from app.astro.constants import TAU
from app.db.observations import load_observations
from app.db.sources import UPLOAD_PREFIX
from app.db.tables.observations import designations, holdings, ingests, sources, tracklets
from app.ingest.cleaning import Groups, unit_vectors
from app.ingest.copies import overlaps, places

_ZONES_PER_RADIAN = 100  # of the tracklets' sky index
_ZONE = func.floor(tracklets.c.dec * literal_column(f"{_ZONES_PER_RADIAN}::double precision"))
_DAY = func.floor(tracklets.c.mjd_tdb)
# The table has only a tracklet's middle. A copy may be longer, so it is looked for this far from the detections.
_REACH_DAYS, _LEAST_REACH, _GREATEST_REACH = 0.25, 0.003, 0.1


class StoredCopy(NamedTuple):
    id: int
    name: bytes
    designation: bytes  # empty if it has none
    fingerprint: int
    withdrawn: bool
    held: bool  # by the source being ingested
    held_by_others: bool
    rows: Ints  # the incoming rows that it has
    is_within: bool  # it has no others


class StoredCopies:
    """One contributor's designations say nothing about what other sources bring."""

    def __init__(self, connection: Connection, source_id: int) -> None:
        self.connection, self.source_id = connection, source_id
        trusted = select(ingests.c.id).join(sources)
        trusted = trusted.where(~sources.c.name.startswith(UPLOAD_PREFIX) | (sources.c.id == source_id))
        self.designation_counts = (designations.c.tracklet_id == tracklets.c.id) & (
            designations.c.ingest_id.in_(trusted) | designations.c.ingest_id.is_(None)
        )
        days = select(tracklets.c.station, _DAY).join(designations, self.designation_counts).distinct()
        self.designated_days = {
            (station.encode(), day + more) for station, day in connection.execute(days) for more in (-1, 0, 1)
        }
        self.has_tracklets = connection.scalar(select(exists(tracklets.select())))

    def find(self, groups: Groups, is_designated: Bools) -> dict[int, list[StoredCopy]]:
        """By index into `groups`, for those that have any. Copies under the same name are among them."""
        chosen = is_designated.copy()
        if self.designated_days:
            stations, times = (groups.rows[name][groups.starts] for name in ("station", "mjd_utc"))
            days = zip(stations.tolist(), np.floor(times).tolist(), strict=True)
            chosen |= np.array([day in self.designated_days for day in days])
        if not (self.has_tracklets and chosen.any()):
            return {}
        probed, indices = groups.only(chosen), np.flatnonzero(chosen)
        nearby = self._nearby(probed)
        stored = load_observations(self.connection, nearby)
        ids, row_numbers = list(stored), np.flatnonzero(chosen[groups.owner])
        rows = np.concatenate([places(part) for part in (probed.rows, *stored.values())])
        sizes = np.array([*probed.sizes, *map(len, stored.values())])
        found = defaultdict(list)
        for pair in overlaps(rows, sizes):
            if pair.first < len(indices) <= pair.second:
                index, tracklet_id = int(indices[pair.first]), ids[pair.second - len(indices)]
                is_within = len(pair.second_rows) == sizes[pair.second]
                copy = nearby[tracklet_id]._replace(rows=row_numbers[pair.first_rows], is_within=is_within)
                if is_designated[index] or copy.designation:
                    found[index].append(copy)
        return found

    def _nearby(self, groups: Groups) -> dict[int, StoredCopy]:
        names = ("station", "day", "zone", "lowest_ra", "highest_ra")
        stations, *numbers = map(list, zip(*_boxes(groups), strict=True))
        arrays = (literal(stations, ARRAY(Text)), *(literal(column, ARRAY(Double)) for column in numbers))
        box = func.unnest(*arrays).table_valued(*names).render_derived()
        is_inside = (tracklets.c.station == box.c.station) & (box.c.day == _DAY) & (box.c.zone == _ZONE)
        is_inside &= tracklets.c.ra.between(box.c.lowest_ra, box.c.highest_ra)
        holders = exists().where(holdings.c.tracklet_id == tracklets.c.id)
        query = select(
            *tracklets.c["id", "trksub"],
            func.coalesce(designations.c.designation, ""),
            func.coalesce(tracklets.c.fingerprint, 0),
            tracklets.c.withdrawn_at.is_not(None),
            holders.where(holdings.c.source_id == self.source_id),
            holders.where(holdings.c.source_id != self.source_id),
        ).select_from(tracklets.join(box, is_inside).outerjoin(designations, self.designation_counts))
        none = np.zeros(0, dtype=np.int64)
        return {
            row[0]: StoredCopy(row[0], row[1].encode(), row[2].encode(), row[3], row[4], row[5], row[6], none, False)
            for row in self.connection.execute(query)
        }


def _boxes(groups: Groups) -> Iterator[tuple[str, float, float, float, float]]:
    """Station, day, zone and range of right ascension: where the middle of each tracklet's copy can be."""
    first, last = groups.rows[groups.starts], groups.rows[groups.starts + groups.sizes - 1]
    moved, span = np.linalg.norm(unit_vectors(last) - unit_vectors(first), axis=1), last["mjd_utc"] - first["mjd_utc"]
    reaches = np.minimum(_LEAST_REACH + moved * (1 + _REACH_DAYS / np.maximum(span, 1e-3)), _GREATEST_REACH)
    columns = (first["station"].astype(str), first["mjd_utc"], last["mjd_utc"], first["ra"], first["dec"], reaches)
    for station, start, end, ra, dec, reach in zip(*(column.tolist() for column in columns), strict=True):
        width = reach / max(math.cos(abs(dec) + reach), 1e-9)
        lowest_ra, highest_ra = (ra - width, ra + width) if width < ra < TAU - width else (0.0, TAU)
        lowest, highest = (math.floor((dec + sign * reach) * _ZONES_PER_RADIAN) for sign in (-1, 1))
        for day in range(math.floor(start - _REACH_DAYS), math.floor(end + _REACH_DAYS) + 1):
            for zone in range(lowest, highest + 1):
                yield station, float(day), float(zone), lowest_ra, highest_ra
