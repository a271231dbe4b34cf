"""One night at one site: when it is dark, and when in the dark something stands highest."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from app.astro.compiled import Floats, Ints
from app.astro.constants import TAU
from app.astro.observers import local_night
from app.observing.places import Viewpoints, viewpoints

STEP_DAYS = 5 / 1440  # between the times that are tried


@dataclass(frozen=True)
class Night:
    """From local mean noon to the next."""

    site: Floats
    number: int  # the MJD of its morning, as tracklets' nights are numbered
    midnight_mjd_utc: float
    lowest_sun_deg: float
    dark: Viewpoints | None  # from dusk to dawn, both included, at most STEP_DAYS apart; None if it stays light


def night_at(site: ArrayLike, number: int, sun_altitude_deg: float) -> Night:
    """It is dark while the Sun's centre is below this altitude. In the polar night that is from noon to noon."""
    site = np.asarray(site, dtype=np.float64)
    midnight = number - _longitude(site) / TAU
    times = np.linspace(midnight - 0.5, midnight + 0.5, round(1 / STEP_DAYS) + 1)
    sun = viewpoints(site, times).sun_altitude_deg()
    lowest, above = int(np.argmin(sun)), sun - sun_altitude_deg
    if above[lowest] >= 0:
        return Night(site, number, midnight, float(sun[lowest]), None)
    dusk, dawn = _first_light(times[lowest::-1], above[lowest::-1]), _first_light(times[lowest:], above[lowest:])
    dark = viewpoints(site, np.linspace(dusk, dawn, math.ceil((dawn - dusk) / STEP_DAYS) + 1))
    return Night(site, number, midnight, float(sun[lowest]), dark)


def coming_night(site: ArrayLike, mjd_utc: float, sun_altitude_deg: float) -> Night:
    """The night that is under way at this time, or after its dawn the next."""
    number = int(local_night(np.array(_longitude(np.asarray(site))), np.array(mjd_utc)))
    night = night_at(site, number, sun_altitude_deg)
    end = night.dark.mjd_utc[-1] if night.dark else night.midnight_mjd_utc
    return night if mjd_utc < end else night_at(site, number + 1, sun_altitude_deg)


def altitudes_deg(dark: Viewpoints, states: Floats, epoch_mjd_tdb: float) -> Floats:
    """By [object, time], of heliocentric states (n, 6) that move in a straight line through the night."""
    moved = states[:, None, :3] + states[:, None, 3:] * (dark.mjd_tdb - epoch_mjd_tdb)[:, None]
    sight = moved - dark.position
    sine = np.einsum("nti,ti->nt", sight, dark.zenith) / np.linalg.norm(sight, axis=2)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1)))


def some_of(views: Viewpoints, which: Ints | slice) -> Viewpoints:
    return Viewpoints._make(column[which] for column in views)


def _longitude(site: Floats) -> float:
    return math.atan2(site[1], site[0])


def _first_light(times: Floats, above: Floats) -> float:
    """When `above`, negative at first, reaches zero; the last time if it never does."""
    if not len(light := np.flatnonzero(above >= 0)):
        return float(times[-1])
    crossing = slice(light[0] - 1, light[0] + 1)
    return float(np.interp(0, above[crossing], times[crossing]))
