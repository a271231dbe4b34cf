"""An orbit's ephemeris for a site and times. The library, the API and the pages all ask for it here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from app.astro import observers
from app.astro.compiled import Floats
from app.astro.ephemeris import Prediction, predict
from app.astro.nbody import propagate
from app.astro.timescales import utc_to_tdb
from app.observing.night import Night, altitudes_deg
from app.observing.places import Viewpoints, columns, viewpoints

_ELLIPSE_COLUMNS = ("sigma_major_arcsec", "sigma_minor_arcsec", "major_axis_angle_deg")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An orbit as it is followed, with the planets. Its methods raise `PropagationError` where it cannot be."""

    state: ArrayLike  # heliocentric ICRF, in au and au/day
    epoch_mjd_tdb: float
    covariance: ArrayLike | None = None  # of the state
    h_mag: float | None = None

    def states_at(self, mjd_tdb: Floats) -> Floats:
        """(n, 6)."""
        return propagate(np.asarray(self.state), self.epoch_mjd_tdb, mjd_tdb)

    def seen_from(self, views: Viewpoints) -> Prediction:
        spread = None if self.covariance is None else np.asarray(self.covariance, dtype=np.float64)
        return predict(
            np.asarray(self.state), self.epoch_mjd_tdb, views.mjd_tdb, views.position, views.velocity, spread
        )


def ephemeris(trajectory: Trajectory, site: ArrayLike, mjd_utc: ArrayLike) -> dict[str, Floats]:
    """Columns by name, with a row for each time. Places are astrometric ICRF, and `site` is Earth-fixed x, y, z.

    What cannot be known is NaN: V without H, the ellipse without a covariance, and altitudes at the geocentre.
    """
    views = viewpoints(site, mjd_utc)
    found = columns(trajectory.seen_from(views), views, np.nan if trajectory.h_mag is None else trajectory.h_mag)
    if trajectory.covariance is None:
        found |= {name: np.full(len(views.mjd_utc), np.nan) for name in _ELLIPSE_COLUMNS}
    return found


def station_site(code: str) -> Floats:
    """Of an MPC code in either case. Raises `StationError` if it is unknown, or has no fixed site."""
    return np.array(observers.fixed_site(code.upper()))


def site_at(longitude_deg: float, latitude_deg: float, height_m: float) -> Floats:
    """Of a place that has no code. Longitude is east."""
    longitude, latitude = np.radians([longitude_deg, latitude_deg])
    return observers.geodetic_site(longitude, latitude, np.array(height_m))


@dataclass(frozen=True)
class Steps:
    """Evenly spaced times, which can be counted before they are made."""

    start_mjd: float
    stop_mjd: float
    step_days: float

    @property
    def count(self) -> int:
        return (
            math.floor((self.stop_mjd - self.start_mjd + 1e-9) / self.step_days) + 1
        )  # rounding must not lose the last

    def times(self) -> Floats:
        return self.start_mjd + self.step_days * np.arange(self.count, dtype=np.float64)


def best_times(trajectory: Trajectory, nights: Sequence[Night]) -> Floats:
    """Each night's dark time, in UTC, when the object stands highest; or midnight if there is none."""
    times = np.array([night.midnight_mjd_utc for night in nights])
    midnights = utc_to_tdb(times)
    for k, (night, moved) in enumerate(zip(nights, trajectory.states_at(midnights), strict=True)):
        if night.dark:
            times[k] = night.dark.mjd_utc[altitudes_deg(night.dark, moved[None], midnights[k]).argmax()]
    return times
