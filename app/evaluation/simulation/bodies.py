"""Objects that the survey can see, and the nights on which it does."""

from typing import NamedTuple

import numpy as np

from app.astro import elements, nbody
from app.astro.brightness import apparent_minus_absolute
from app.astro.compiled import Floats, Ints
from app.errors import ArclinkError
from app.evaluation.similarity import Orbit
from app.evaluation.simulation import population, telescope
from app.evaluation.simulation.telescope import Nights

APPARITION_GAP = 238  # days; by the MPC's rule, a gap over 237 starts a new apparition
_BEST_V = (20.6, 21.8)  # an object's brightest during the survey, which sets its H
_MAX_TRIES = 2000


class Body(NamedTuple):
    """An object, and how it stands on each night."""

    orbit_class: str
    orbit: Orbit
    h_mag: float
    state: Floats  # at the orbit's epoch
    states: Floats  # (nights, 6)
    v_mag: Floats
    chance: Floats  # of a tracklet, up to a common factor


class Sighted(NamedTuple):
    body: Body
    nights: Ints  # indices of the nights with a tracklet


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))


def _angle(adjacent: Floats, other: Floats, opposite: Floats) -> Floats:
    """Of a triangle, from its sides."""
    return np.arccos(np.clip((adjacent**2 + other**2 - opposite**2) / (2 * adjacent * other), -1, 1))


def _draw_body(rng: np.random.Generator, orbit_class: str, nights: Nights) -> Body | None:
    """None for an object that the survey never faces, or that hits a planet."""
    orbit = population.draw_orbit(rng, orbit_class)
    state = elements.to_states(*np.array(orbit[1:])[:, None])[0]
    try:
        states = nbody.propagate(state, orbit.epoch_mjd_tdb, nights.mjd + telescope.MIDNIGHT)
    except nbody.PropagationError:
        return None
    geocentric = states[:, :3] - nights.earth[:, :3]
    sun_distance, distance, earth_distance = _length(states[:, :3]), _length(geocentric), _length(nights.earth[:, :3])
    covered = telescope.coverage(_angle(distance, earth_distance, sun_distance)) * telescope.is_reachable(geocentric)
    if not covered.any():
        return None
    dimming = apparent_minus_absolute(sun_distance, distance, _angle(sun_distance, distance, earth_distance))
    h_mag = round(rng.uniform(*_BEST_V) - float(dimming[covered > 0].min()), 2)
    v_mag = h_mag + dimming
    return Body(orbit_class, orbit, h_mag, state, states, v_mag, covered * telescope.efficiency(v_mag))


def _choose_nights(rng: np.random.Generator, chance: Floats, mjd: Floats, count: int, gap: int) -> Ints | None:
    """Nights drawn one by one by their chance, at least `gap` days apart. None if they run out."""
    chosen = []
    for _ in range(count):
        total = np.cumsum(chance)
        if total[-1] <= 0:
            return None
        chosen.append(np.searchsorted(total, rng.random() * total[-1], side="right"))
        chance = chance * (np.abs(mjd - mjd[chosen[-1]]) >= gap)
    return np.array(chosen, dtype=np.int64)


def draw_sighted(rng: np.random.Generator, orbit_class: str, nights: Nights, count: int, gap: int = 1) -> Sighted:
    """An object of the class with `count` tracklets. The last night is kept for a later batch, and has none."""
    for _ in range(_MAX_TRIES):
        body = _draw_body(rng, orbit_class, nights)
        if body and (chosen := _choose_nights(rng, body.chance[:-1], nights.mjd[:-1], count, gap)) is not None:
            return Sighted(body, chosen)
    unit = "apparitions" if gap > 1 else "nights"
    raise ArclinkError(
        f"no {orbit_class} is visible in {count} {unit} of this survey; ask for more years or fewer tracklets"
    )
