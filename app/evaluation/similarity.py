"""How alike two orbits are: the D-criterion of Southworth and Hawkins (1963)."""

import math
from typing import NamedTuple

import numpy as np

from app.astro import elements, nbody


class Orbit(NamedTuple):
    """Osculating heliocentric elements, ecliptic J2000."""

    epoch_mjd_tdb: float
    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float

    @property
    def q(self) -> float:
        return self.a * (1 - self.e)

    def at(self, epoch_mjd_tdb: float) -> "Orbit":
        """The same body's elements at another epoch, under the pull of the planets."""
        if epoch_mjd_tdb == self.epoch_mjd_tdb:
            return self
        state = elements.to_states(*(np.array([value]) for value in self[1:]))[0]
        moved = elements.to_elements(nbody.propagate(state, self.epoch_mjd_tdb, np.array([epoch_mjd_tdb])))
        return Orbit(epoch_mjd_tdb, *(float(getattr(moved, name)[0]) for name in self._fields[1:]))


def d_criterion(first: Orbit, second: Orbit) -> float:
    """D² = Δq² + Δe² + (2 sin(I/2))² + (mean e · 2 sin(Π/2))², with q in au and the elements as given.

    I is the angle between the planes, and Π the difference of the perihelia measured from their common node.
    """
    half_node = math.remainder(second.node - first.node, math.tau) / 2
    tilt_squared = 4 * math.sin((second.i - first.i) / 2) ** 2
    tilt_squared += 4 * math.sin(first.i) * math.sin(second.i) * math.sin(half_node) ** 2
    node_shift = 2 * math.atan2(
        math.cos((first.i + second.i) / 2) * math.sin(half_node),
        math.cos((second.i - first.i) / 2) * math.cos(half_node),
    )
    apsides = (first.e + second.e) * math.sin((second.peri - first.peri + node_shift) / 2)
    return math.sqrt((second.q - first.q) ** 2 + (second.e - first.e) ** 2 + tilt_squared + apsides**2)
