"""What the report plots about a database's tracklets and linkages."""

from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Integer, Select, func, select

from app.astro.compiled import Floats
from app.astro.constants import YEAR
from app.db.tables.observations import tracklets
from app.db.tables.orbits import IS_LINKAGE, members, orbits
from app.evaluation.queries import read_floats
from app.vocabulary import Grade

_J2000_MJD = 51_544.5


class Tracklets(NamedTuple):
    year: Floats
    v_mag: Floats
    is_linked: Floats  # 1 in a secure linkage, else 0


class Orbits(NamedTuple):
    id: Floats
    is_secure: Floats
    a: Floats
    e: Floats
    i: Floats
    h_mag: Floats
    n_tracklets: Floats
    rms_arcsec: Floats
    arc_days: Floats
    false_probability: Floats


class Members(NamedTuple):
    """Of secure linkages, by linkage and then time."""

    orbit_id: Floats
    mjd_tdb: Floats
    v_mag: Floats
    h_residual: Floats  # the tracklet's H minus its orbit's
    rms_arcsec: Floats  # per axis, over all its detections

    def longest_gaps(self) -> Floats:
        """Days between successive tracklets, at their most in each linkage."""
        is_first = np.diff(self.orbit_id, prepend=-1) != 0
        gaps = np.where(is_first, 0, np.diff(self.mjd_tdb, prepend=0))
        return np.maximum.reduceat(gaps, np.flatnonzero(is_first)) if len(gaps) else gaps


def _secure_members(*columns: Any) -> Select[*tuple[Any, ...]]:
    return select(*columns).select_from(members).join(orbits).where(IS_LINKAGE, orbits.c.grade == Grade.SECURE)


def read_tracklets(connection: Connection) -> Tracklets:
    query = select(*tracklets.c["id", "mjd_tdb", "v_mag"]).where(tracklets.c.withdrawn_at.is_(None))
    ids, mjd, v_mag = read_floats(connection, query)
    is_linked = np.isin(ids, read_floats(connection, _secure_members(members.c.tracklet_id)))
    return Tracklets(2000 + (mjd - _J2000_MJD) / YEAR, v_mag, is_linked.astype(np.float64))


def read_orbits(connection: Connection) -> Orbits:
    query = select(orbits.c.id, (orbits.c.grade == Grade.SECURE).cast(Integer), *orbits.c[Orbits._fields[2:]])
    return Orbits(*read_floats(connection, query.where(IS_LINKAGE)))


def read_members(connection: Connection) -> Members:
    both_axes = members.c.residual_east_arcsec.concat(members.c.residual_north_arcsec)
    residual = func.unnest(both_axes).column_valued("residual")
    rms = select(func.sqrt(func.avg(residual * residual))).correlate(members).scalar_subquery()
    query = _secure_members(orbits.c.id, tracklets.c.mjd_tdb, tracklets.c.v_mag, members.c.h_mag - orbits.c.h_mag, rms)
    query = query.join(tracklets, tracklets.c.id == members.c.tracklet_id).order_by(orbits.c.id, tracklets.c.mjd_tdb)
    return Members(*read_floats(connection, query))
