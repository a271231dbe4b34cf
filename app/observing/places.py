"""Predictions as a telescope needs them: place, motion, brightness, error ellipse and altitude."""

from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import ArrayLike

from app.astro import observers
from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import Floats
from app.astro.constants import ARCSEC, AU_KM
from app.astro.ephemeris import Prediction, sky_axes
from app.astro.planets import earth_state
from app.astro.timescales import utc_to_tdb

_ARCSEC_PER_HOUR = 24 * ARCSEC  # in radians a day


class Viewpoints(NamedTuple):
    """One site at n times. Vectors are (n, 3) and heliocentric."""

    mjd_utc: Floats
    mjd_tdb: Floats
    position: Floats
    velocity: Floats
    zenith: Floats  # the normal to the ellipsoid; NaN at the geocentre

    def altitude_deg(self, direction: Floats) -> Floats:
        """Without refraction."""
        return 90 - angle_deg(direction, self.zenith)

    def sun_altitude_deg(self) -> Floats:
        return self.altitude_deg(-self.position)


def viewpoints(site: ArrayLike, mjd_utc: ArrayLike) -> Viewpoints:
    """`site` is Earth-fixed x, y, z, as `observers.fixed_site` and `observers.geodetic_site` give it."""
    site, times = np.asarray(site, dtype=np.float64), np.array(mjd_utc, dtype=np.float64, ndmin=1)
    mjd_tdb = utc_to_tdb(times)
    earth, earth_velocity = earth_state(mjd_tdb)
    offset, spin = observers.site_state(np.tile(site, (len(times), 1)), times)
    zenith, _ = observers.site_state(np.tile(_vertical(site), (len(times), 1)), times)
    return Viewpoints(times, mjd_tdb, earth + offset, earth_velocity + spin, zenith)


def _vertical(site: Floats) -> Floats:
    if not site.any():
        return np.full(3, np.nan)
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, site * AU_KM * 1000)
    return np.asarray(erfa.s2c(longitude, latitude))


def columns(seen: Prediction, views: Viewpoints, h_mag: Floats | float) -> dict[str, Floats]:
    """The columns of an ephemeris, for predictions that each have their own viewpoint."""
    line_of_sight = sky_axes(seen.ra, seen.dec)[0]
    variances, axes = np.linalg.eigh(seen.sky_covariance)
    minor, major = np.sqrt(np.maximum(variances, 0)).T
    return {
        "mjd_utc": views.mjd_utc,
        "ra_deg": np.degrees(seen.ra),
        "dec_deg": np.degrees(seen.dec),
        "rate_east_arcsec_per_hour": seen.rate_east / _ARCSEC_PER_HOUR,
        "rate_north_arcsec_per_hour": seen.rate_north / _ARCSEC_PER_HOUR,
        "sigma_major_arcsec": major / ARCSEC,
        "sigma_minor_arcsec": minor / ARCSEC,
        "major_axis_angle_deg": np.degrees(np.arctan2(axes[:, 0, 1], axes[:, 1, 1])) % 180,
        "v_mag": h_mag + apparent_minus_absolute(seen.sun_distance, seen.distance, seen.phase),
        "distance": seen.distance,
        "sun_distance": seen.sun_distance,
        "phase_deg": np.degrees(seen.phase),
        "elongation_deg": angle_deg(line_of_sight, -views.position),
        "altitude_deg": views.altitude_deg(line_of_sight),
        "sun_altitude_deg": views.sun_altitude_deg(),
    }


def rows(table: dict[str, Floats]) -> list[dict[str, float | None]]:
    """The columns as rows of plain numbers, with None for NaN."""
    cells = (np.where(np.isnan(column), np.array(None), column).tolist() for column in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*cells, strict=True)]


def angle_deg(u: Floats, v: Floats) -> Floats:
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(u, v), axis=1), np.einsum("ni,ni->n", u, v)))
