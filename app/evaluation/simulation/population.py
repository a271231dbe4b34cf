"""Random orbits of each class."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import TAU
from app.evaluation.similarity import Orbit
from app.evaluation.truth import EPOCH_MJD_TDB


class OrbitClass(NamedTuple):
    """e and i follow Rayleigh distributions, unless a range of q or a mean inclination is given."""

    share: float  # of the usual mix
    zones: tuple[tuple[float, float], ...]  # ranges of a; the belt's lie between Kirkwood gaps
    e_scale: float
    i_scale_deg: float
    zone_shares: tuple[float, ...] = (1.0,)
    q_range: tuple[float, float] | None = None
    i_mean_deg: float | None = None


CLASSES = {
    "MBA": OrbitClass(0.93, ((2.15, 2.48), (2.52, 2.82), (2.85, 3.25)), 0.115, 5.7, (0.3, 0.4, 0.3)),
    "Hungaria": OrbitClass(0.02, ((1.85, 1.98),), 0.055, 3.3, i_mean_deg=21.0),
    "NEO": OrbitClass(0.02, ((1.2, 2.6),), 0.0, 10.0, q_range=(0.8, 1.25)),
    "Hilda": OrbitClass(0.01, ((3.93, 3.99),), 0.15, 5.5),
    "Trojan": OrbitClass(0.02, ((5.12, 5.3),), 0.055, 9.0),
    "Centaur": OrbitClass(0.0, ((10.0, 28.0),), 0.0, 12.0, q_range=(6.0, 20.0)),
    "TNO": OrbitClass(0.0, ((39.0, 48.0),), 0.08, 7.0),
}
_MAX_RAYLEIGH_E = 0.38
_TROJAN_LEAD_DEG, _TROJAN_SPREAD_DEG = 60.0, 12.0


def jupiter_longitude(mjd_tdb: Floats | float) -> Floats:
    """Jupiter's mean longitude."""
    return np.radians(34.40 + 3034.746 * (np.asarray(mjd_tdb) - 51_544.5) / 36_525)


def draw_class(rng: np.random.Generator, names: Sequence[str]) -> str:
    """One of the names, or without any, one of the usual mix."""
    if names:
        return names[int(rng.integers(len(names)))]
    return list(CLASSES)[rng.choice(len(CLASSES), p=[kind.share for kind in CLASSES.values()])]


def draw_orbit(rng: np.random.Generator, name: str) -> Orbit:
    kind = CLASSES[name]
    a = rng.uniform(*kind.zones[rng.choice(len(kind.zones), p=kind.zone_shares)])
    if kind.q_range:
        e = 1 - rng.uniform(kind.q_range[0], min(kind.q_range[1], 0.95 * a)) / a
    else:
        while (e := rng.rayleigh(kind.e_scale)) > _MAX_RAYLEIGH_E:
            pass
    i_deg = rng.normal(kind.i_mean_deg, kind.i_scale_deg) if kind.i_mean_deg else rng.rayleigh(kind.i_scale_deg)
    node, peri, mean_anomaly = rng.uniform(0, TAU, 3).tolist()
    if name == "Trojan":
        lead = math.radians(rng.choice((-1, 1)) * rng.normal(_TROJAN_LEAD_DEG, _TROJAN_SPREAD_DEG))
        mean_anomaly = (float(jupiter_longitude(EPOCH_MJD_TDB)) + lead - node - peri) % TAU
    return Orbit(EPOCH_MJD_TDB, a, e, math.radians(i_deg), node, peri, mean_anomaly)
