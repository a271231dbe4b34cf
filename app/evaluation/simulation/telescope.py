"""The survey, modelled on Pan-STARRS 1: its nights, what it detects, its cadence and its errors."""

from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats
from app.astro.constants import ARCSEC, YEAR
from app.astro.planets import earth_state

STATION, BAND = "F51", "w"
END_MJD = 59_790  # 2022-07-30, the date of the paper's ITF: the first night after the survey, and a dark one
MIDNIGHT = 0.44  # the fraction of a UTC day in the middle of the night's work
BRIGHTEST_V, FAINTEST_V = 21.0, 22.8  # brighter objects are known, and so not in the ITF

_NEW_MOON_MJD, _LUNATION, _DARK_DAYS = 51_550.26, 29.530589, 10.1
_USED_DARK_NIGHTS = ((55_350, 56_900), (0.26, 0.65))  # by MJD: asteroids got more of the telescope's time
_SOUTHERN_LIMIT, _LEAST_ELONGATION, _OPPOSITION_WIDTH = np.radians([-30.0, 85.0, 33.0])
_HALF_DETECTED_V, _ROLL_OFF = 22.15, 0.15
_FIRST_EXPOSURE, _REVISIT_MINUTES = (0.31, 0.53), (13.0, 21.0)
_SIGMA_AT_21_5, _SIGMA_SLOPE = 0.14 * ARCSEC, 0.36  # dex per magnitude
_OUTLIER_SHARE, _OUTLIER_FACTOR = 0.02, 3.0
_LIGHT_CURVE_MAG, _PHOTOMETRY_MAG = 0.12, 0.17


class Nights(NamedTuple):
    mjd: Floats  # whole days
    earth: Floats  # heliocentric states (n, 6) at MIDNIGHT


def nights_at(mjd: Floats) -> Nights:
    return Nights(mjd, np.hstack(earth_state(mjd + MIDNIGHT)))


def _is_dark(mjd: Floats) -> Bools:
    age = (mjd + MIDNIGHT - _NEW_MOON_MJD) % _LUNATION
    return np.minimum(age, _LUNATION - age) < _DARK_DAYS


def draw_nights(rng: np.random.Generator, years: float) -> Floats:
    """The nights worked: a random share of those near new Moon, and always the last."""
    days = END_MJD - 1.0 - np.arange(round(years * YEAR), dtype=np.float64)
    used = _is_dark(days) & (rng.random(len(days)) < np.interp(days, *_USED_DARK_NIGHTS))
    used[0] = True
    return days[used][::-1]


def is_reachable(geocentric: Floats) -> Bools:
    return geocentric[:, 2] > np.sin(_SOUTHERN_LIMIT) * np.sqrt(np.einsum("ni,ni->n", geocentric, geocentric))


def coverage(elongation: Floats) -> Floats:
    """How often the survey looks there, relative to opposition."""
    return np.exp(-0.5 * ((np.pi - elongation) / _OPPOSITION_WIDTH) ** 2) * (elongation > _LEAST_ELONGATION)


def efficiency(v_mag: Floats) -> Floats:
    """The chance that an object in the field becomes an isolated tracklet."""
    detected = 0.5 - 0.5 * np.tanh((v_mag - _HALF_DETECTED_V) / (2 * _ROLL_OFF))
    return detected * ((v_mag >= BRIGHTEST_V) & (v_mag <= FAINTEST_V))


def draw_times(rng: np.random.Generator, nights: Floats, detections: int) -> Floats:
    """MJD UTC by [tracklet, detection], rounded as the records print it."""
    first = nights + rng.uniform(*_FIRST_EXPOSURE, len(nights))
    revisit = rng.uniform(*_REVISIT_MINUTES, len(nights)) / 1440
    return np.round(first[:, None] + revisit[:, None] * np.arange(detections), 5)


def draw_errors(rng: np.random.Generator, v_mag: Floats, detections: int) -> tuple[Floats, Floats, Floats]:
    """Errors east, north and in magnitude, each by [tracklet, detection]."""
    shape = len(v_mag), detections
    sigma = _SIGMA_AT_21_5 * 10 ** (_SIGMA_SLOPE * (v_mag[:, None] - 21.5))
    sigma = sigma * np.where(rng.random(shape) < _OUTLIER_SHARE, _OUTLIER_FACTOR, 1.0)
    mag = rng.normal(0, _LIGHT_CURVE_MAG, (len(v_mag), 1)) + rng.normal(0, _PHOTOMETRY_MAG, shape)
    return rng.normal(0, sigma), rng.normal(0, sigma), mag
