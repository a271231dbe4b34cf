"""An orbit with its uncertainty."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.elements import element_sigmas, to_elements
from app.operations.fit_report import in_degrees


class Elements(NamedTuple):
    """Osculating heliocentric elements in the ecliptic J2000 frame; `a` and `q` are in au."""

    a: float
    e: float
    i_deg: float
    node_deg: float
    peri_deg: float
    mean_anomaly_deg: float
    q: float


@dataclass(frozen=True, eq=False)
class Orbit:
    """`state` is the heliocentric ICRF position and velocity at the epoch, in au and au/day.

    `covariance` is the state's, 6 by 6. `h_mag` is the absolute magnitude, or NaN.
    """

    epoch_mjd_tdb: float
    state: NDArray[np.float64]
    covariance: NDArray[np.float64] | None = None
    h_mag: float = math.nan

    @property
    def elements(self) -> Elements:
        return Elements(*in_degrees(to_elements(self.state)))

    @property
    def sigmas(self) -> Elements:
        """One standard deviation of each element; NaN without a covariance."""
        covariance = np.full((6, 6), np.nan) if self.covariance is None else self.covariance
        return Elements(*in_degrees(element_sigmas(self.state, covariance)))

    def __repr__(self) -> str:
        a, e, i_deg, *_ = self.elements
        return f"<Orbit at MJD {self.epoch_mjd_tdb:.12g} TDB: a={a:.6f}, e={e:.6f}, i_deg={i_deg:.4f}>"
