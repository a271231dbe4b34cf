"""Many random orbits at once, from the classes of the plain simulator."""

import numpy as np

from app.astro import elements
from app.astro.compiled import Floats, Ints
from app.astro.constants import TAU
from app.evaluation.simulation.population import CLASSES, OrbitClass, jupiter_longitude

_SHARES = {"MBA": 0.91, "Hungaria": 0.02, "NEO": 0.025, "Hilda": 0.01, "Trojan": 0.02, "TNO": 0.015}
KINDS = (*_SHARES, "artefact")
TROJAN, ARTEFACT = KINDS.index("Trojan"), KINDS.index("artefact")
_MAX_RAYLEIGH_E = 0.38  # this and the Trojans' lead are as in population.draw_orbit
_TROJAN_LEAD_DEG, _TROJAN_SPREAD_DEG = 60.0, 12.0


def draw_orbits(rng: np.random.Generator, epoch: Floats) -> tuple[Ints, Floats]:
    """For each epoch, an index into KINDS and a heliocentric state."""
    kind = rng.choice(len(_SHARES), len(epoch), p=list(_SHARES.values()))
    a, e, i = np.empty((3, len(epoch)))
    for index, name in enumerate(_SHARES):
        members = np.flatnonzero(kind == index)
        a[members], e[members], i[members] = _draw_shapes(rng, CLASSES[name], len(members))
    node, peri, mean_anomaly = rng.uniform(0, TAU, (3, len(epoch)))
    trojans = np.flatnonzero(kind == TROJAN)
    lead_deg = rng.choice((-1, 1), len(trojans)) * rng.normal(_TROJAN_LEAD_DEG, _TROJAN_SPREAD_DEG, len(trojans))
    mean_longitude = jupiter_longitude(epoch[trojans]) + np.radians(lead_deg)
    mean_anomaly[trojans] = (mean_longitude - node[trojans] - peri[trojans]) % TAU
    return kind, elements.to_states(a, e, i, node, peri, mean_anomaly)


def _draw_shapes(rng: np.random.Generator, kind: OrbitClass, count: int) -> tuple[Floats, Floats, Floats]:
    """a, e and i."""
    inner, outer = np.array(kind.zones)[rng.choice(len(kind.zones), count, p=kind.zone_shares)].T
    a = rng.uniform(inner, outer, count)
    if kind.q_range:
        e = 1 - rng.uniform(kind.q_range[0], np.minimum(kind.q_range[1], 0.95 * a), count) / a
    else:
        share_below_limit = -np.expm1(-0.5 * (_MAX_RAYLEIGH_E / kind.e_scale) ** 2)
        e = kind.e_scale * np.sqrt(-2 * np.log1p(-share_below_limit * rng.random(count)))
    if kind.i_mean_deg:
        return a, e, np.radians(rng.normal(kind.i_mean_deg, kind.i_scale_deg, count))
    return a, e, np.radians(rng.rayleigh(kind.i_scale_deg, count))
