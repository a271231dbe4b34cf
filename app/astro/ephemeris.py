"""Astrometric places, with light time, from an n-body orbit."""

from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import GM_SUN, LIGHT_SPEED, TAU
from app.astro.nbody import propagate, propagate_with_partials
from app.astro.planets import earth_state


class Prediction(NamedTuple):
    ra: Floats
    dec: Floats
    rate_east: Floats
    rate_north: Floats
    distance: Floats
    sun_distance: Floats
    phase: Floats
    sky_covariance: Floats  # (n, 2, 2), east then north; zero for an orbit given without covariance


def sky_axes(ra: Floats, dec: Floats) -> tuple[Floats, Floats, Floats]:
    """Unit vectors (n, 3): the line of sight, east and north."""
    sin_ra, cos_ra, sin_dec, cos_dec = np.sin(ra), np.cos(ra), np.sin(dec), np.cos(dec)
    return (
        np.stack([cos_ra * cos_dec, sin_ra * cos_dec, sin_dec], axis=-1),
        np.stack([-sin_ra, cos_ra, np.zeros_like(ra)], axis=-1),
        np.stack([-cos_ra * sin_dec, -sin_ra * sin_dec, cos_dec], axis=-1),
    )


def _dot(u: Floats, v: Floats) -> Floats:
    return np.einsum("ni,ni->n", u, v)


def at_emission(states: Floats, observer_positions: Floats) -> tuple[Floats, Floats]:
    """Position and velocity when the light left."""
    r, v = states[:, :3], states[:, 3:]
    acceleration = -GM_SUN * r / _dot(r, r)[:, None] ** 1.5
    position = r
    for _ in range(2):
        delay = np.linalg.norm(position - observer_positions, axis=1, keepdims=True) / LIGHT_SPEED
        position = r - delay * (v - 0.5 * delay * acceleration)
    return position, v - delay * acceleration


def predict(
    state: Floats,
    epoch: float,
    mjd_tdb: Floats,
    observer_positions: Floats,
    observer_velocities: Floats | None = None,
    covariance: Floats | None = None,
) -> Prediction:
    """Where heliocentric observers see the orbit. Without their velocities the rates are geocentric."""
    mjd_tdb = np.array(mjd_tdb, dtype=np.float64, ndmin=1)
    if covariance is None:
        states = propagate(state, epoch, mjd_tdb)
    else:
        states, partials = propagate_with_partials(state, epoch, mjd_tdb)
    if observer_velocities is None:
        observer_velocities = earth_state(mjd_tdb)[1]
    r, v = at_emission(states, observer_positions)
    d = r - observer_positions
    distance, sun_distance = np.linalg.norm(d, axis=1), np.linalg.norm(r, axis=1)
    ra, dec = np.arctan2(d[:, 1], d[:, 0]) % TAU, np.arctan2(d[:, 2], np.hypot(d[:, 0], d[:, 1]))
    _, east, north = sky_axes(ra, dec)
    motion = (v - observer_velocities) / distance[:, None]
    phase = np.arccos(np.clip(_dot(r, d) / (distance * sun_distance), -1, 1))
    sky_covariance = np.zeros((len(mjd_tdb), 2, 2))
    if covariance is not None:
        jacobian = np.stack([east, north], axis=1) @ partials[:, :3] / distance[:, None, None]
        sky_covariance = jacobian @ np.reshape(covariance, (6, 6)) @ jacobian.transpose(0, 2, 1)
    return Prediction(ra, dec, _dot(motion, east), _dot(motion, north), distance, sun_distance, phase, sky_covariance)
