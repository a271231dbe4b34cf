"""From sightings to measured detections, as 80-column text."""

import numpy as np
from numpy.typing import NDArray

from app.astro import kepler
from app.astro.compiled import Floats, Ints
from app.astro.constants import ARCSEC, LIGHT_SPEED, TAU
from app.astro.ephemeris import sky_axes
from app.astro.observers import observer_position
from app.astro.photometry import V_MINUS_BAND
from app.evaluation.simulation.itf.orbits import ARTEFACT
from app.evaluation.simulation.itf.sample import Objects, Sightings
from app.evaluation.simulation.itf.stations import CODES, IS_WIDE, LIMIT_V, STATIONS
from app.evaluation.simulation.itf.view import view_of
from app.evaluation.simulation.records import format_records

_REVISIT_LEEWAY = 0.22  # of a wide survey's usual interval; a deep field's exposures are the same for all its objects
_SIGMA_SLOPE, _SIGMA_RANGE = 0.2, (0.3, 1.5)  # dex per magnitude; and its bounds, over sigma at the limit
_OUTLIER_SHARE, _OUTLIER_FACTOR = 0.02, 3.0
_LIGHT_CURVE_MAG, _PHOTOMETRY_MAG = 0.12, 0.17
_ARTEFACT_RATE = np.radians(0.195)  # per day, on each axis
_BAND_TO_STATION = slice(70, 80)  # columns of a record

_REVISIT_DAYS = np.array([station.revisit_minutes for station in STATIONS]) / 1440
_SIGMA = np.array([station.sigma_arcsec for station in STATIONS]) * ARCSEC
_V_MINUS_BAND = np.array([V_MINUS_BAND[station.band] for station in STATIONS])
# The V after the band stands for the star catalogue Gaia DR2.
_ENDINGS = np.array([list(f"{station.band}V     {station.code}".encode()) for station in STATIONS], np.uint8)


def measure(
    rng: np.random.Generator, names: NDArray[np.str_], sightings: Sightings, objects: Objects, states: Floats
) -> bytes:
    """The records of these sightings. `names` and `states` have a row for each."""
    tracklet, mjd_utc = _draw_times(rng, sightings)
    station, elapsed = sightings.station[tracklet], mjd_utc - sightings.start[tracklet]
    observers = observer_position(CODES[station], mjd_utc)
    positions = _emitted_from(states[tracklet], elapsed, observers)
    is_artefact = objects.kind[sightings.owner[tracklet]] == ARTEFACT
    first = np.searchsorted(tracklet, tracklet)
    sight = (positions - observers)[np.where(is_artefact, first, np.arange(len(tracklet)))]
    drift = rng.normal(0, _ARTEFACT_RATE, (len(names), 2))[tracklet] * (elapsed * is_artefact)[:, None]

    v_mag = objects.h_mag[sightings.owner[tracklet]] + view_of(positions, observers).dimming
    ra, dec = _displaced(sight, drift + _draw_errors(rng, station, v_mag))
    mag = rng.normal(v_mag + rng.normal(0, _LIGHT_CURVE_MAG, len(names))[tracklet], _PHOTOMETRY_MAG)
    text = format_records(names[tracklet], mjd_utc, ra, dec, mag - _V_MINUS_BAND[station])
    lines = np.frombuffer(text, np.uint8).reshape(len(tracklet), -1).copy()
    lines[:, _BAND_TO_STATION] = _ENDINGS[station]
    return lines.tobytes()


def _draw_times(rng: np.random.Generator, sightings: Sightings) -> tuple[Ints, Floats]:
    """For each detection, its sighting and its time, rounded as the records print it."""
    sizes = np.empty(len(sightings.station), np.int64)
    for index, station in enumerate(STATIONS):
        own = np.flatnonzero(sightings.station == index)
        sizes[own] = rng.choice(station.detections, len(own))
    leeway = _REVISIT_LEEWAY * IS_WIDE[sightings.station]
    revisit = _REVISIT_DAYS[sightings.station] * rng.uniform(1 - leeway, 1 + leeway)
    tracklet = np.repeat(np.arange(len(sizes)), sizes)
    exposure = np.arange(len(tracklet)) - np.searchsorted(tracklet, tracklet)
    return tracklet, np.round(sightings.start[tracklet] + revisit[tracklet] * exposure, 5)


def _emitted_from(states: Floats, elapsed: Floats, observers: Floats) -> Floats:
    """Positions when the light left. Two-body motion serves for an hour or two."""
    positions = states[:, :3]
    for _ in range(2):
        light_time = np.linalg.norm(positions - observers, axis=1) / LIGHT_SPEED
        positions = kepler.propagate_states(states, elapsed - light_time)[:, :3]
    return positions


def _draw_errors(rng: np.random.Generator, station: Ints, v_mag: Floats) -> Floats:
    """East and north, (n, 2)."""
    growth = 10 ** (_SIGMA_SLOPE * (v_mag - LIMIT_V[station]))
    sigma = _SIGMA[station] * np.clip(growth, *_SIGMA_RANGE)
    sigma[rng.random(len(sigma)) < _OUTLIER_SHARE] *= _OUTLIER_FACTOR
    return sigma[:, None] * rng.standard_normal((len(sigma), 2))


def _ra_dec(sight: Floats) -> tuple[Floats, Floats]:
    x, y, z = sight.T
    return np.arctan2(y, x) % TAU, np.arctan2(z, np.hypot(x, y))


def _displaced(sight: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """RA and Dec of lines of sight, moved east and north by small angles (n, 2)."""
    towards, east, north = sky_axes(*_ra_dec(sight))
    return _ra_dec(towards + offsets[:, :1] * east + offsets[:, 1:] * north)
