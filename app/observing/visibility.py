"""Which of many orbits a telescope can take in one night.

Two-body motion rules most of them out, with room for what the planets may have done since each epoch. Only the rest
are integrated, and every figure that is returned comes from that.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import Bools, Floats
from app.astro.constants import ARCSEC, YEAR
from app.astro.elements import to_elements
from app.astro.ephemeris import Prediction, predict
from app.astro.kepler import propagate_states
from app.astro.nbody import PropagationError, propagate_with_partials
from app.observing import places as sky_places
from app.observing.night import altitudes_deg, some_of
from app.observing.places import Viewpoints

SIGMAS = 3  # the error ellipse that must fit the field

# How fast the planets can draw an orbit from its ellipse, in au a year. In the belt that grows as the aphelion nears
# Jupiter: these are about twice the worst of 9,000 random orbits followed for up to 30 years.
_BELT_APHELIA, _BELT_DRIFTS = (2.0, 2.6, 3.0, 3.4, 3.8, 4.3), (0.008, 0.014, 0.032, 0.06, 0.11, 0.4)
_DISTANT_DRIFT = 0.02
_BELT_LEAST_Q, _DISTANT_LEAST_Q = 1.3, 12.0  # clear of the Earth, and of Saturn
_NIGHT_AU = 0.03  # the motion of such an object and of the Earth, from the middle of a night to its end
_SIFT_EVERY = 3  # of the night's times
_SIFT_ANGLE = math.radians(2)  # the sky turns by less than this from the nearest of those
_ELLIPSE_FACTOR = 1.5  # by which two-body motion may overstate an uncertainty
_STRAIGHT_FACTOR = 1.1  # and straight motion through one night, an uncertainty or a distance
_RELATIVE_STEP = 1e-7


class Telescope(NamedTuple):
    limiting_mag: float  # V
    field_arcmin: float  # its width
    min_altitude_deg: float

    @property
    def widest_sigma_arcsec(self) -> float:
        return 60 * self.field_arcmin / (2 * SIGMAS)


class _RoughPlaces(NamedTuple):
    position: Floats  # heliocentric
    sight: Floats  # from the observer
    doubt: Floats  # au: how far from there the object may really be. Infinite if it can pass close to a planet

    @property
    def distance(self) -> Floats:
        return np.linalg.norm(self.sight, axis=1)

    @property
    def doubt_angle(self) -> Floats:
        ratio = self.doubt / self.distance
        return np.where(ratio < 1, np.arcsin(np.minimum(ratio, 1)), np.pi)

    def brightest(self, h_mag: Floats) -> Floats:
        phase = np.radians(sky_places.angle_deg(self.position, self.sight)) - 2 * self.doubt_angle
        from_sun, from_us = np.maximum([np.linalg.norm(self.position, axis=1), self.distance] - self.doubt, 1e-9)
        return h_mag + apparent_minus_absolute(from_sun, from_us, np.maximum(phase, 0))

    def least_sigma_arcsec(self, spread: Floats) -> Floats:
        """Of the error ellipse's long axis, for covariances (n, 3, 3) of the positions."""
        direction = self.sight / self.distance[:, None]
        onto_sky = np.eye(3) - direction[:, :, None] * direction[:, None, :]
        on_sky, in_space = (
            np.sqrt(np.abs(np.linalg.eigvalsh(np.nan_to_num(matrix))[:, -1]))
            for matrix in (onto_sky @ spread @ onto_sky, spread)
        )
        turned = 2 * self.doubt_angle  # the line of sight may be, and so may the path
        return (on_sky - turned * in_space) / (self.distance + self.doubt) / ARCSEC


def may_be_seen(states: Floats, epochs: Floats, h_mag: Floats, dark: Viewpoints, telescope: Telescope) -> Bools:
    """False only for those that are surely too low or too faint. H is NaN where it is unknown."""
    rough = _rough_places(states, epochs, dark)
    zeniths = np.vstack([dark.zenith[::_SIFT_EVERY], dark.zenith[-1]])
    sine = np.clip((rough.sight @ zeniths.T).max(axis=1) / rough.distance, -1, 1)
    highest_deg = np.degrees(np.arcsin(sine) + rough.doubt_angle + _SIFT_ANGLE)
    return ~((highest_deg < telescope.min_altitude_deg) | (rough.brightest(h_mag) > telescope.limiting_mag))


def observable(
    states: Floats, epochs: Floats, covariances: Floats, h_mag: Floats, dark: Viewpoints, telescope: Telescope
) -> dict[int, dict[str, float | None]]:
    """By row, for those that the telescope can take: the columns of `places` at the time when each stands highest.

    `up_from_mjd_utc` and `up_until_mjd_utc` are the first and last dark times at which it is high enough.
    """
    middle = float(dark.mjd_tdb.mean())
    rows = np.flatnonzero(_may_fit(states, epochs, covariances, dark, telescope))
    states, covariances = _integrated(states[rows], epochs[rows], covariances[rows], middle)
    altitudes = altitudes_deg(dark, states, middle)
    is_up, best = altitudes >= telescope.min_altitude_deg, some_of(dark, altitudes.argmax(axis=1))
    near = np.flatnonzero(is_up.any(axis=1) & _may_suit(states, middle, covariances, h_mag[rows], best, telescope))
    seen = {}
    for k in near:
        with contextlib.suppress(PropagationError):
            seen[k] = predict(states[k], middle, best.mjd_tdb[k], best.position[k], best.velocity[k], covariances[k])
    if not len(near := np.array(list(seen))):
        return {}
    together = Prediction._make(map(np.concatenate, zip(*seen.values(), strict=True)))
    table = sky_places.columns(together, some_of(best, near), h_mag[rows[near]])
    table["up_from_mjd_utc"] = dark.mjd_utc[is_up[near].argmax(axis=1)]
    table["up_until_mjd_utc"] = dark.mjd_utc[::-1][is_up[near, ::-1].argmax(axis=1)]
    suits = (table["sigma_major_arcsec"] <= telescope.widest_sigma_arcsec) & ~(table["v_mag"] > telescope.limiting_mag)
    places = sky_places.rows({name: column[suits] for name, column in table.items()})
    return dict(zip(rows[near][suits].tolist(), places, strict=True))


def _rough_places(states: Floats, epochs: Floats, dark: Viewpoints) -> _RoughPlaces:
    """By two-body motion, in the middle of the dark."""
    middle = len(dark.mjd_tdb) // 2
    days = dark.mjd_tdb[middle] - epochs
    position = propagate_states(states, days)[:, :3]
    a, e, *_, q = to_elements(states)
    aphelion = a * (1 + e)
    is_in_belt, is_distant = (q > _BELT_LEAST_Q) & (e < 1) & (aphelion < _BELT_APHELIA[-1]), q > _DISTANT_LEAST_Q
    drift = np.where(is_distant, _DISTANT_DRIFT, np.interp(aphelion, _BELT_APHELIA, _BELT_DRIFTS))
    doubt = np.where(is_in_belt | is_distant, _NIGHT_AU + drift * abs(days) / YEAR, np.inf)
    return _RoughPlaces(position, position - dark.position[middle], doubt)


def _may_fit(states: Floats, epochs: Floats, covariances: Floats, dark: Viewpoints, telescope: Telescope) -> Bools:
    """False only where two-body motion shows that the error ellipse is longer than the field is wide."""
    rough = _rough_places(states, epochs, dark)
    days = dark.mjd_tdb[len(dark.mjd_tdb) // 2] - epochs
    steps = _RELATIVE_STEP * np.linalg.norm(states.reshape(-1, 2, 3), axis=2).repeat(3, axis=1)
    nudged = propagate_states((states[:, None] + steps[:, None] * np.eye(6)).reshape(-1, 6), days.repeat(6))
    slopes = (nudged[:, :3].reshape(-1, 6, 3) - rough.position[:, None]) / steps[:, :, None]
    least = rough.least_sigma_arcsec(slopes.transpose(0, 2, 1) @ covariances @ slopes)
    return ~(least > _ELLIPSE_FACTOR * telescope.widest_sigma_arcsec)


def _integrated(states: Floats, epochs: Floats, covariances: Floats, mjd_tdb: float) -> tuple[Floats, Floats]:
    """States and covariances at one time. They are NaN for an orbit that hits a planet on the way."""
    moved, partials = np.full_like(states, np.nan), np.full_like(covariances, np.nan)
    for k, (state, epoch) in enumerate(zip(states, epochs, strict=True)):
        with contextlib.suppress(PropagationError):
            (moved[k],), (partials[k],) = propagate_with_partials(state, epoch, np.array([mjd_tdb]))
    return moved, partials @ covariances @ partials.transpose(0, 2, 1)


def _may_suit(
    states: Floats, epoch: float, covariances: Floats, h_mag: Floats, views: Viewpoints, telescope: Telescope
) -> Bools:
    """For states of this night, each with its own viewpoint: whether its place is worth working out in full."""
    days = (views.mjd_tdb - epoch)[:, None, None]
    straight = np.eye(3, 6) + days * np.eye(3, 6, 3)
    position = (straight @ states[:, :, None])[:, :, 0]
    rough = _RoughPlaces(position, position - views.position, np.zeros(len(states)))
    sigma = rough.least_sigma_arcsec(straight @ covariances @ straight.transpose(0, 2, 1)) / _STRAIGHT_FACTOR
    brightest = rough.brightest(h_mag) - 5 * math.log10(_STRAIGHT_FACTOR)
    return ~((sigma > telescope.widest_sigma_arcsec) | (brightest > telescope.limiting_mag))
