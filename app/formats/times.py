"""The times of records: ISO 8601, MJD, JD or Unix time, in UTC or an atomic scale."""

import datetime
import functools
import math
import re
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from app.astro.constants import DAY_S, MJD_ZERO_JD
from app.astro.timescales import (
    TT_MINUS_TAI_S,
    UNIX_EPOCH_MJD,
    date_of,
    ends_in_leap_second,
    mjd_of_date,
    tdb_minus_tt_s,
    tdb_to_utc,
    utc_to_tdb,
)
from app.formats.observations import Observations

_ISO = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?)[Tt ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? ?([Zz]|UTC|([+-])([01]\d):?([0-5]\d)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"[+-]?\d{1,20}(\.\d*)?([eE][+-]?\d\d?)?", re.ASCII)
_DECIMAL_DAY = re.compile(r"(\d{4}[-/ ]\d\d?[-/ ]\d\d?)(\.\d+)", re.ASCII)  # as the MPC writes a time
_LAST_INSTANT_S = DAY_S - 1e-5
_LAST_MJD = 100_000
# Seconds, milliseconds, microseconds and nanoseconds: the sizes that tell them apart, and how many make a second.
_UNIX_UNITS = ((3e8, 4.2e9, 1), (4.2e9, 4.2e12, 1e3), (3e14, 4.2e15, 1e6), (3e17, 4.2e18, 1e9))
_TAI_MINUS_GPS_S = 19.0
_SPREADSHEET_ZERO = datetime.date(1899, 12, 30)
# A spreadsheet's numbers for the days from 1990 until now, and a year more for a process that runs long.
_SPREADSHEET_DAYS = [(day - _SPREADSHEET_ZERO).days for day in (datetime.date(1990, 1, 1), datetime.date.today())]
_SPREADSHEET_DAYS[1] += 366
# Two of the forms of a time.
MINUTES, MJD_OR_SPREADSHEET = "dates without seconds", "day numbers"


class TimeError(ValueError):
    """Its message holds no values."""


class Clock(NamedTuple):
    """What is known of a column of times."""

    column: str = "obsTime"
    scale: str | None = None  # of those that do not end in a zone
    unix: bool = False  # large numbers count from 1970, as pandas writes them in JSON
    may_be_spreadsheet: bool = False  # nothing says that its numbers are MJDs


class Time(NamedTuple):
    mjd: float
    leap_s: float  # how far into a leap second
    scale: str | None  # None if nothing states it; it is then UTC
    form: str


def read_time(text: str, clock: Clock) -> Time:
    if match := _ISO.fullmatch(text):
        return Time(*_iso(match), "utc" if match[5] else clock.scale, "dates" if match[4] else MINUTES)
    if _NUMBER.fullmatch(text):
        number = float(text)
        if 0 <= number < _LAST_MJD:
            is_doubtful = clock.may_be_spreadsheet and _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]
            return Time(number, math.nan, clock.scale, MJD_OR_SPREADSHEET if is_doubtful else "MJD")
        if 0 <= number - MJD_ZERO_JD < _LAST_MJD:
            return Time(number - MJD_ZERO_JD, math.nan, clock.scale, "JD")
        for least, most, per_second in _UNIX_UNITS if clock.unix else ():
            if least <= abs(number) < most:
                return Time(UNIX_EPOCH_MJD + number / per_second / DAY_S, math.nan, clock.scale, "Unix time")
        raise TimeError("obsTime is a number, but no MJD or JD")
    if match := _DECIMAL_DAY.fullmatch(text):
        return Time(_day(match[1]) + float(match[2]), math.nan, clock.scale, "dates")
    raise TimeError("obsTime is not of the form 2024-01-31T23:59:59.9Z")


def describe(time: Time, clock: Clock) -> str:
    """For the report."""
    form = "MJD" if time.form == MJD_OR_SPREADSHEET else time.form
    first = date_of(min(max(time.mjd, 0), _LAST_MJD))
    scale = time.scale.upper() if time.scale else "UTC, as no scale is stated (see --time-scale)"
    return f"times in {clock.column} are taken as {form} in {scale}; the first is on {first}"


def spreadsheet_complaint(time: Time, clock: Clock) -> str:
    as_spreadsheet = _SPREADSHEET_ZERO + datetime.timedelta(days=time.mjd)
    return (
        f"{time.mjd} in column {clock.column} is {as_spreadsheet} as a spreadsheet counts days, but "
        f"{date_of(time.mjd)} as an MJD; write the times as 2024-01-31T23:59:59.9Z, or name the column mjd"
    )


@functools.lru_cache(maxsize=4096)
def _day(date: str) -> int:
    try:
        year, month, day = map(int, re.split("[-/ ]", date))
        return mjd_of_date(datetime.date(year, month, day))
    except ValueError:
        raise TimeError("bad date") from None


def _iso(match: re.Match[str]) -> tuple[float, float]:
    day, hour, minute = _day(match[1]), int(match[2]), int(match[3])
    second = float(match[4].replace(",", ".")) if match[4] else 0.0
    minutes = 60 * hour + minute
    if match[6]:
        minutes -= int(match[6] + "1") * (60 * int(match[7]) + int(match[8] or 0))
    more_days, minutes = divmod(minutes, 24 * 60)
    day, seconds = day + more_days, 60 * minutes + second
    if hour < 24 and minute < 60 and second < 60:
        return day + min(seconds, _LAST_INSTANT_S) / DAY_S, math.nan
    if hour < 24 and minute < 60 and second < 61 and seconds >= DAY_S and ends_in_leap_second(day):
        return day + _LAST_INSTANT_S / DAY_S, seconds - _LAST_INSTANT_S
    raise TimeError("bad time of day")


def _to_tdb(mjd: NDArray[np.float64], scale: str | None) -> NDArray[np.float64]:
    if scale in ("tcb", "tcg"):
        zero, rest = (erfa.tcbtdb if scale == "tcb" else erfa.tcgtt)(MJD_ZERO_JD, mjd)
        mjd = zero - MJD_ZERO_JD + rest
    elif scale in ("tai", "gps"):
        mjd = mjd + (TT_MINUS_TAI_S + _TAI_MINUS_GPS_S * (scale == "gps")) / DAY_S
    return mjd if scale in ("tdb", "tcb") else mjd + tdb_minus_tt_s(mjd) / DAY_S


def bring_to_utc(rows: Observations, scales: list[str | None]) -> None:
    """`mjd_utc` holds each row's time in its own scale until this is done."""
    for scale in set(scales) - {None, "utc"}:
        chosen = np.array([one == scale for one in scales])
        tdb = _to_tdb(rows["mjd_utc"][chosen], scale)
        utc = tdb_to_utc(tdb)
        in_leap_second = (utc_to_tdb(utc) - tdb) * DAY_S > 0.5
        last_instant = np.floor(utc) - 1 + _LAST_INSTANT_S / DAY_S
        rows["mjd_utc"][chosen] = np.where(in_leap_second, last_instant, utc)
        rows["leap_s"][chosen] = np.where(in_leap_second, (utc - last_instant) * DAY_S, np.nan)
