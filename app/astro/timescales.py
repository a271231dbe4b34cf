"""The calendar, and UTC and TDB as Modified Julian Dates.

The fraction of a UTC date is clock time over 86,400 s, on every day. Before 1960 it is taken as UT1.
TDB - TT is good to 50 microseconds, in which the Earth moves 1.5 m.
"""

import functools
import math
from datetime import UTC, date, datetime, timedelta

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.astro.constants import DAY_S, MJD_ZERO_JD, YEAR

MJD_ZERO = date(1858, 11, 17)
UNIX_EPOCH_MJD = (date(1970, 1, 1) - MJD_ZERO).days
J2000_MJD = 51_544.5
_MJD_ZERO_MOMENT = datetime.combine(MJD_ZERO, datetime.min.time(), UTC)
TT_MINUS_TAI_S = 32.184
_FIRST_UTC_MJD = 36_934.0  # 1960-01-01
# TT - UT1 in each tenth year from 1900 to 1960, to the nearest second.
_EARLY_MJD = _FIRST_UTC_MJD + YEAR * np.arange(-60, 1, 10)
_EARLY_DELTA_T_S = (-3.0, 10.0, 21.0, 24.0, 24.0, 29.0, 33.0)


def date_of(mjd: float) -> date:
    return MJD_ZERO + timedelta(days=math.floor(mjd))


def mjd_of_date(day: date) -> int:
    """At its start."""
    return (day - MJD_ZERO).days


def moment_of(mjd_utc: float) -> datetime:
    """To the millisecond."""
    return _MJD_ZERO_MOMENT + timedelta(milliseconds=round(mjd_utc * 86_400_000))


def mjd_of_moment(moment: datetime) -> float:
    """Of a moment that has a time zone."""
    return (moment - _MJD_ZERO_MOMENT) / timedelta(days=1)


@functools.cache
def _daily_offsets() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each day from 1900 to the last leap second, and its TT - UTC in seconds."""
    last = erfa.leap_seconds.get()[-1]
    _, last_day = erfa.cal2jd(last["year"], last["month"], 1)
    utc_days = np.arange(_FIRST_UTC_MJD, last_day + 1)
    year, month, day, _ = erfa.jd2cal(MJD_ZERO_JD, utc_days)
    early_days = np.arange(_EARLY_MJD[0], _FIRST_UTC_MJD)
    early_s = np.interp(early_days, _EARLY_MJD, _EARLY_DELTA_T_S)
    return np.append(early_days, utc_days), np.append(early_s, erfa.dat(year, month, day, 0.5) + TT_MINUS_TAI_S)


def _tt_minus_utc_s(mjd_utc: NDArray[np.float64]) -> NDArray[np.float64]:
    """Days beyond either end of the table keep that end's value."""
    return np.asarray(np.interp(np.floor(mjd_utc), *_daily_offsets()))


def tdb_minus_tt_s(mjd: NDArray[np.float64]) -> NDArray[np.float64]:
    mean_anomaly = np.radians(357.53 + 0.98560028 * (mjd - J2000_MJD))  # the Earth's
    return np.asarray(0.001657 * np.sin(mean_anomaly) + 0.000014 * np.sin(2 * mean_anomaly))


def utc_to_tdb(mjd_utc: ArrayLike) -> NDArray[np.float64]:
    utc = np.asarray(mjd_utc, dtype=np.float64)
    return utc + (_tt_minus_utc_s(utc) + tdb_minus_tt_s(utc)) / DAY_S


def tdb_to_utc(mjd_tdb: ArrayLike) -> NDArray[np.float64]:
    """The inverse of utc_to_tdb. A time inside a leap second comes out in the second after it."""
    tdb = np.asarray(mjd_tdb, dtype=np.float64)
    tt = tdb - tdb_minus_tt_s(tdb) / DAY_S
    rough = tt - _tt_minus_utc_s(tt) / DAY_S
    return tt - _tt_minus_utc_s(rough) / DAY_S


def ends_in_leap_second(mjd_utc: int) -> bool:
    """Whether this UTC day has a second numbered 60."""
    today, tomorrow = _tt_minus_utc_s(np.array([mjd_utc, mjd_utc + 1.0]))
    return bool(tomorrow - today > 0.5)
