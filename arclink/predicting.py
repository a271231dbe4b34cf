"""Predicting where an orbit is seen."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.nbody import PropagationError
from app.astro.observers import StationError
from app.astro.planets import FIRST_MJD, LAST_MJD
from app.astro.timescales import mjd_of_moment
from app.errors import ArclinkError
from app.observing import ephemeris as observing
from arclink.calls import public
from arclink.orbit import Orbit
from arclink.tables import Table, table_of


@public
def ephemeris(orbit: Orbit, times: Any, station: str = "500") -> Table:
    """Astrometric places, rates, V, the error ellipse and altitudes, with a row for each time.

    Args:
        orbit: From `Linkages.orbit` or `Fit.orbit`, or one of your own.
        times: One or many, as MJDs, ISO 8601 text, datetimes or an astropy Time; UTC unless they say otherwise.
        station: An MPC code with a fixed site; 500 is the geocentre.
    """
    if not isinstance(orbit, Orbit):
        raise TypeError(f"give an Orbit, such as result.orbit(linkage) or fit.orbit, not {type(orbit).__name__}")
    state = np.asarray(orbit.state, np.float64)
    if state.shape != (6,) or not np.isfinite(state).all():
        raise ArclinkError("an orbit's state is six finite numbers")
    trajectory = observing.Trajectory(state, orbit.epoch_mjd_tdb, orbit.covariance, orbit.h_mag)
    try:
        site = observing.station_site(str(station).zfill(3))
        return table_of(observing.ephemeris(trajectory, site, _mjds_utc(times)))
    except StationError as error:
        raise ArclinkError(str(error)) from None
    except PropagationError as error:
        raise ArclinkError(f"the orbit cannot be followed to these times: {error}") from None


def _mjds_utc(times: Any) -> NDArray[np.float64]:
    values = np.ravel(times.utc.mjd if hasattr(times, "utc") else times)
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "us")
    mjds = np.array([_mjd_utc(value) for value in values.tolist()], np.float64)
    for mjd in mjds[~((mjds >= FIRST_MJD) & (mjds <= LAST_MJD))]:
        raise ArclinkError(f"times: {mjd:.12g} is not a Modified Julian Date from 1900 to 2099")
    return mjds


def _mjd_utc(value: Any) -> float:
    if hasattr(value, "utc"):
        return float(value.utc.mjd)
    if isinstance(value, int | float):
        return value
    try:
        moment = datetime.datetime.fromisoformat(str(value))
    except ValueError:
        raise ArclinkError(f"times: {value!r} is neither an MJD nor a time such as '2024-03-01T09:30:00'") from None
    return mjd_of_moment(moment.replace(tzinfo=moment.tzinfo or datetime.UTC))
