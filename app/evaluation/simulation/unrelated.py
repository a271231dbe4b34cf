"""Tracklets of objects that are seen only once.

Following each of a million objects through every night would be slow. Instead a pool of objects is followed, and their
sightings are carried to other nights by turning them about the ecliptic pole with the Earth. Nodes are uniform, so a
turned orbit is a fair draw of another object. A small blur makes the copies of one sighting differ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import TAU
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.errors import ArclinkError
from app.evaluation.simulation import population, telescope
from app.evaluation.simulation.bodies import draw_sighted

_MAX_POOL_OBJECTS, _SIGHTINGS_PER_OBJECT = 10_000, 32
_POOL_YEARS = 12.0
_POSITION_BLUR, _VELOCITY_BLUR = 0.015, 0.005  # of the distance from the Earth, and of the speed
_TROJAN_LEEWAY = np.radians(10.0)  # how far a Trojan may be turned against Jupiter
_MAX_ROUNDS = 500


class Sightings(NamedTuple):
    orbit_class: np.ndarray
    night: Floats  # MJD
    states: Floats  # heliocentric, at that night's MIDNIGHT
    v_mag: Floats


def draw_pool(rng: np.random.Generator, classes: Sequence[str], wanted: int) -> Sightings:
    """Enough sightings to copy `wanted` tracklets from."""
    nights = telescope.nights_at(telescope.draw_nights(rng, _POOL_YEARS))
    parts = []
    for _ in range(min(wanted // 2 + 20, _MAX_POOL_OBJECTS)):
        body = draw_sighted(rng, population.draw_class(rng, classes), nights, 1).body
        seen = rng.choice(len(nights.mjd), _SIGHTINGS_PER_OBJECT, p=body.chance / body.chance.sum())
        parts.append((np.full(len(seen), body.orbit_class), nights.mjd[seen], body.states[seen], body.v_mag[seen]))
    return Sightings(*map(np.concatenate, zip(*parts, strict=True)))


def draw_unrelated(rng: np.random.Generator, pool: Sightings, nights: Floats, count: int) -> Sightings:
    """Sightings spread evenly over the nights."""
    is_trojan = pool.orbit_class == "Trojan"
    weights = np.where(is_trojan, np.pi / _TROJAN_LEEWAY, 1.0)  # makes up for those refused below
    parts, missing = [], count
    for _ in range(_MAX_ROUNDS):
        source = rng.choice(len(weights), min(2 * count + 100, 200_000), p=weights / weights.sum())
        moved, is_fair = _carry(rng, pool, source, rng.choice(nights, len(source)))
        kept = np.flatnonzero(is_fair)[:missing]
        parts.append([column[kept] for column in moved])
        if not (missing := missing - len(kept)):
            return Sightings(*map(np.concatenate, zip(*parts, strict=True)))
    raise ArclinkError("too few objects of these classes are in view on these nights; add a class or more years")


def _carry(rng: np.random.Generator, pool: Sightings, source: Ints, night: Floats) -> tuple[Sightings, Bools]:
    """The sightings moved to new nights, and which of them could be seen there."""
    old_earth, earth = (telescope.nights_at(mjd).earth[:, :3] for mjd in (pool.night[source], night))
    turn = _longitude(earth) - _longitude(old_earth)
    geocentric = _blurred(rng, _turned(pool.states[source, :3] - old_earth, turn), _POSITION_BLUR)
    velocity = _blurred(rng, _turned(pool.states[source, 3:], turn), _VELOCITY_BLUR)
    moved = Sightings(pool.orbit_class[source], night, np.hstack([earth + geocentric, velocity]), pool.v_mag[source])
    slip = turn - population.jupiter_longitude(night) + population.jupiter_longitude(pool.night[source])
    keeps_cloud = (moved.orbit_class != "Trojan") | (np.abs((slip + np.pi) % TAU - np.pi) < _TROJAN_LEEWAY)
    return moved, keeps_cloud & telescope.is_reachable(geocentric)


def _longitude(vectors: Floats) -> Floats:
    x, y, _ = (vectors @ ECLIPTIC_TO_ICRF).T
    return np.arctan2(y, x)


def _turned(vectors: Floats, angle: Floats) -> Floats:
    x, y, z = (vectors @ ECLIPTIC_TO_ICRF).T
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=1) @ ECLIPTIC_TO_ICRF.T


def _blurred(rng: np.random.Generator, vectors: Floats, fraction: float) -> Floats:
    return vectors + fraction * np.linalg.norm(vectors, axis=1, keepdims=True) * rng.standard_normal(vectors.shape)
