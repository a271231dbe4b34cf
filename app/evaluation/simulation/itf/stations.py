"""The telescopes, and the nights on which they work."""

from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.planets import earth_state

FIRST_MJD = 55_351  # 2010-06-04
END_MJD = 61_000  # 2025-11-21: the first night after the survey, a day after new Moon
HOURS_OF_WORK = 5.3  # in which a night's tracklets begin
_NEW_MOON_MJD, _LUNATION, _DARK_DAYS = 51_550.26, 29.530589, 10.1


class Station(NamedTuple):
    code: str
    band: str
    limit_v: float  # where half the objects are detected
    sigma_arcsec: float  # per axis, at that limit
    dusk: float  # the fraction of a UTC day at which work starts
    revisit_minutes: float
    detections: tuple[int, ...]  # a tracklet has one of these, each as likely
    first_mjd: int
    dark_night_share: float  # 0 for a telescope of deep fields


STATIONS = (
    Station("F51", "w", 22.35, 0.25, 0.31, 17.4, (3, 4), FIRST_MJD, 0.55),
    Station("F52", "w", 22.45, 0.22, 0.31, 17.4, (3, 4), 58_500, 0.51),
    Station("G96", "G", 21.75, 0.49, 0.19, 8.2, (3, 4, 4), FIRST_MJD, 0.46),
    Station("V00", "G", 22.95, 0.38, 0.19, 7.2, (4,), 58_800, 0.145),
    Station("691", "V", 21.7, 0.51, 0.19, 22.6, (3,), FIRST_MJD, 0.145),
    Station("W84", "r", 23.9, 0.17, 0.09, 20.0, (2, 3, 4, 5), 56_200, 0.0),
    Station("T09", "r", 25.0, 0.15, 0.31, 30.0, (3, 3, 4), 56_750, 0.0),
)
CODES = np.array([station.code for station in STATIONS])
LIMIT_V = np.array([station.limit_v for station in STATIONS])
DUSK = np.array([station.dusk for station in STATIONS])
IS_WIDE = np.array([station.dark_night_share > 0 for station in STATIONS])


class Shifts(NamedTuple):
    """One row for each night's work of one station."""

    station: Ints  # index into STATIONS
    mjd: Floats  # the middle of the work
    earth: Floats  # heliocentric positions (n, 3) then


def dark_nights(first_mjd: int, end_mjd: int) -> Floats:
    days = np.arange(first_mjd, end_mjd, dtype=np.float64)
    age = (days + 0.5 - _NEW_MOON_MJD) % _LUNATION
    is_dark: Bools = np.minimum(age, _LUNATION - age) < _DARK_DAYS
    return days[is_dark]


def _shifts(station: Ints, night: Floats) -> Shifts:
    mjd = night + DUSK[station] + HOURS_OF_WORK / 48
    return Shifts(station, mjd, earth_state(mjd)[0])


def draw_wide_shifts(rng: np.random.Generator) -> Shifts:
    """Each wide survey works a random share of the nights near new Moon."""
    nights = [dark_nights(station.first_mjd, END_MJD) for station in STATIONS]
    used = [days[rng.random(len(days)) < each.dark_night_share] for days, each in zip(nights, STATIONS, strict=True)]
    return _shifts(np.repeat(np.arange(len(STATIONS)), [len(days) for days in used]), np.concatenate(used))


def next_night_shifts() -> Shifts:
    """All the wide surveys work on the night after the end."""
    wide = np.flatnonzero(IS_WIDE)
    return _shifts(wide, np.full(len(wide), float(END_MJD)))


def draw_starts(rng: np.random.Generator, shifts: Shifts, chosen: Ints) -> Floats:
    """The time of a tracklet's first detection in each of the chosen shifts."""
    return shifts.mjd[chosen] + rng.uniform(-0.5, 0.5, len(chosen)) * HOURS_OF_WORK / 24
