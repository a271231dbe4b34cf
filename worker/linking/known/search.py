"""From known orbits and an index of tracklets to the pairs of them that may be one object."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints
from app.astro.elements import to_elements
from app.astro.planets import planet_table
from worker.linking.known.evidence import weigh
from worker.linking.known.sweep import NEARBY, knots_of, sweep
from worker.linking.sky.attributable import Tracklets
from worker.linking.sky.sky_index import SkyIndex

# `orbit` is a place among the orbits that were given, and `offset` the miss in radians.
MATCH = np.dtype([("tracklet", "<i8"), ("orbit", "<i8"), ("log_ratio", "<f8"), ("offset", "<f8")])

_CLEAR_OF_EARTH = 1.6  # au, of perihelion. Nearer orbits are integrated to every night.
_KNOT_GAP = 16.0  # days; a cubic over so many is within 0.2" of any other orbit
_STATES_AT_ONCE = 300_000  # 14 MB
_MOST_AT_ONCE = 2048  # orbits; the states of one night then stay in the processor's cache


def _matches(tracklets: Tracklets, index: SkyIndex, orbits: NDArray[Any], places: Ints, gap: float) -> Iterator[Any]:
    knots, room = knots_of(index.nights["t"], gap), np.empty(1 << 14, NEARBY)
    size = min(_STATES_AT_ONCE // len(knots.times) + 1, _MOST_AT_ONCE)
    for start in range(0, len(places), size):
        batch = orbits[places[start : start + size]]
        while (count := sweep(planet_table(), index, knots, batch, room)) > len(room):
            room = np.empty(2 * count, NEARBY)
        found = np.empty(count, MATCH)
        found["tracklet"], found["orbit"] = room["tracklet"][:count], places[start + room["orbit"][:count]]
        found["log_ratio"], found["offset"] = weigh(planet_table(), tracklets, batch, room[:count]).T
        yield found[found["log_ratio"] > 0]


def find_matches(tracklets: Tracklets, index: SkyIndex, orbits: NDArray[Any]) -> NDArray[Any]:
    """Rows of MATCH, for orbits of KNOWN_ORBIT: the pairs that are likelier to be one object than two."""
    parts = [np.empty(0, MATCH)]
    if len(index.nights):
        states = np.column_stack([orbits[name] for name in ("x", "y", "z", "vx", "vy", "vz")])
        is_clear = to_elements(states).q > _CLEAR_OF_EARTH
        parts += _matches(tracklets, index, orbits, np.flatnonzero(is_clear), _KNOT_GAP)
        parts += _matches(tracklets, index, orbits, np.flatnonzero(~is_clear), 0.0)
    return np.concatenate(parts)
