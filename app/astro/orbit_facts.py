"""What catalogues of minor planets give beside the elements: period, perihelion, U, Tisserand parameter and MOID."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares

from app.astro.compiled import Floats
from app.astro.constants import GM_SUN, TAU, YEAR
from app.astro.elements import to_elements
from app.astro.planets import EARTH, FIRST_MJD, GM, LAST_MJD, SUN, planet_table

JUPITER_A = 5.2034
HAZARD_MOID, HAZARD_H = 0.05, 22.0  # of a potentially hazardous asteroid, at most
_MOON = EARTH + 1
_GRID = np.linspace(0, TAU, 360, endpoint=False)
_MOST_MINIMA = 8  # of the grid, that are refined; two ellipses are not known to have more than four


class Facts(NamedTuple):
    period_years: float
    perihelion_mjd_tdb: float  # the passage nearest the epoch
    uncertainty: int  # the MPC's U
    tisserand: float  # with respect to Jupiter
    earth_moid: float


def body_state(body: int, mjd_tdb: float) -> Floats:
    """Heliocentric, at 0 h of that day. The Earth goes with the Moon, so that its orbit does not wobble."""
    states = planet_table()[int(np.clip(mjd_tdb, FIRST_MJD, LAST_MJD) - FIRST_MJD)].reshape(2, -1, 3)
    bodies = [EARTH, _MOON] if body == EARTH else [body]
    return np.ravel(np.average(states[:, bodies], axis=1, weights=GM[bodies]) - states[:, SUN])


def points_on(state: Floats, angles: Floats) -> Floats:
    """Positions (n, 3) on a bound orbit, at these angles ahead of the state's own: r = p / (1 + e . direction)."""
    r, v = state[:3], state[3:]
    momentum, outward = np.cross(r, v), r / np.linalg.norm(r)
    eccentricity = np.cross(v, momentum) / GM_SUN - outward
    ahead = np.cross(momentum, outward) / np.linalg.norm(momentum)
    directions = np.cos(angles)[:, None] * outward + np.sin(angles)[:, None] * ahead
    return directions * (momentum @ momentum / GM_SUN / (1 + directions @ eccentricity))[:, None]


def moid(state: Floats, other: Floats) -> float:
    """The least distance between two bound orbits: the minima on a grid of both, refined by least squares."""

    def apart(angles: Floats) -> Floats:
        return np.ravel(points_on(state, angles[:1]) - points_on(other, angles[1:]))

    distances = np.linalg.norm(points_on(state, _GRID)[:, None] - points_on(other, _GRID), axis=2)
    minima = np.argwhere(distances == minimum_filter(distances, 3, mode="wrap"))
    lowest = minima[np.argsort(distances[tuple(minima.T)])[:_MOST_MINIMA]]
    return min(
        float(np.linalg.norm(least_squares(apart, start, xtol=1e-12, ftol=1e-12).fun)) for start in _GRID[lowest]
    )


def _timing(states: Floats) -> Floats:
    """[..., 2]: the period, and the time since the nearest perihelion, in days."""
    elements = to_elements(states)
    period = TAU * np.sqrt(np.abs(elements.a) ** 3 / GM_SUN)
    return np.stack([period, ((elements.mean_anomaly / TAU + 0.5) % 1 - 0.5) * period], axis=-1)


def uncertainty_parameter(state: Floats, covariance: Floats) -> int:
    """The MPC's U: a logarithmic scale of the error in longitude after ten years, from 0 (under 1") to 9."""
    steps = np.diag(1e-7 * np.repeat([np.linalg.norm(state[:3]), np.linalg.norm(state[3:])], 3))
    period = _timing(state)[0]
    change = _timing(state + steps) - _timing(state - steps)
    change[:, 1] -= period * np.rint(change[:, 1] / period)  # at aphelion the nearest perihelion changes
    slopes = change / (2 * np.diag(steps)[:, None])
    sigma_period, sigma_perihelion = np.sqrt(np.abs(np.diag(slopes.T @ covariance @ slopes)))
    years, arcsec_a_day = period / YEAR, math.degrees(math.sqrt(GM_SUN)) * 3600
    runoff = 3 * (sigma_perihelion * to_elements(state).e + 10 / years * sigma_period) * arcsec_a_day / years
    return int(np.clip(np.floor(9 * np.log(max(runoff, 0.1)) / math.log(648_000)) + 1, 0, 9))


def facts_of(state: Floats, covariance: Floats, epoch_mjd_tdb: float) -> Facts | None:
    """None for an orbit that is not bound."""
    a, e, i = map(float, to_elements(state)[:3])
    if not e < 1:
        return None
    period, since_perihelion = _timing(state).tolist()
    return Facts(
        period_years=period / YEAR,
        perihelion_mjd_tdb=epoch_mjd_tdb - since_perihelion,
        uncertainty=uncertainty_parameter(state, covariance),
        tisserand=JUPITER_A / a + 2 * math.cos(i) * math.sqrt(a / JUPITER_A * (1 - e * e)),
        earth_moid=moid(state, body_state(EARTH, epoch_mjd_tdb)),
    )
