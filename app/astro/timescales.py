"""UTC and TDB as Modified Julian Dates.

The fraction of a UTC date is clock time over 86,400 s, on every day. Before 1960 it is taken as UT1.
TDB - TT is good to 50 microseconds, in which the Earth moves 1.5 m.
"""

import warnings

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.astro.constants import DAY_S, MJD_ZERO_JD, YEAR

J2000_MJD = 51_544.5
_TT_MINUS_TAI_S = 32.184
_FIRST_UTC_MJD = 36_934.0  # 1960-01-01
# TT - UT1 in each tenth year from 1900 to 1960, to the nearest second.
_EARLY_MJD = _FIRST_UTC_MJD + YEAR * np.arange(-60, 1, 10)
_EARLY_DELTA_T_S = (-3.0, 10.0, 21.0, 24.0, 24.0, 29.0, 33.0)


def _tt_minus_utc_s(mjd_utc: NDArray[np.float64]) -> NDArray[np.float64]:
    days, which = np.unique(np.floor(mjd_utc), return_inverse=True)
    year, month, day, _ = erfa.jd2cal(MJD_ZERO_JD, days)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years past the table keep its last value
        leap_s = erfa.dat(year, month, day, 0.5)
    offset = np.where(days < _FIRST_UTC_MJD, np.interp(days, _EARLY_MJD, _EARLY_DELTA_T_S), leap_s + _TT_MINUS_TAI_S)
    return np.asarray(offset[which].reshape(mjd_utc.shape))


def _tdb_minus_tt_s(mjd: NDArray[np.float64]) -> NDArray[np.float64]:
    mean_anomaly = np.radians(357.53 + 0.98560028 * (mjd - J2000_MJD))  # the Earth's
    return np.asarray(0.001657 * np.sin(mean_anomaly) + 0.000014 * np.sin(2 * mean_anomaly))


def utc_to_tdb(mjd_utc: ArrayLike) -> NDArray[np.float64]:
    utc = np.asarray(mjd_utc, dtype=np.float64)
    return utc + (_tt_minus_utc_s(utc) + _tdb_minus_tt_s(utc)) / DAY_S


def tdb_to_utc(mjd_tdb: ArrayLike) -> NDArray[np.float64]:
    """The inverse of utc_to_tdb. A time inside a leap second comes out in the second after it."""
    tdb = np.asarray(mjd_tdb, dtype=np.float64)
    tt = tdb - _tdb_minus_tt_s(tdb) / DAY_S
    rough = tt - _tt_minus_utc_s(tt) / DAY_S
    return tt - _tt_minus_utc_s(rough) / DAY_S


def ends_in_leap_second(mjd_utc: int) -> bool:
    """Whether this UTC day has a second numbered 60."""
    today, tomorrow = _tt_minus_utc_s(np.array([mjd_utc, mjd_utc + 1.0]))
    return bool(tomorrow - today > 0.5)
