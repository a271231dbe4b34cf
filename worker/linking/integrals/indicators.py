"""The indicators rms and chi4, by which the paper's first step accepts a link2 solution.

The paper names them and cites their definitions; docs/method.md gives those used here. Both judge the orbit at the
first tracklet by how it predicts the second, so each solution has them in two orders.
"""

import math
from typing import Any, NamedTuple

from app.astro.compiled import helper, inline
from app.astro.kepler import advance_bound
from app.astro.vectors import State, cross, dot, norm
from worker.linking.integrals.link2 import equations, states
from worker.linking.maths.offsets import Offset, cholesky4, dot4, measurement_covariance, plus4, plus_outer4, whitened
from worker.linking.sky.attributable import Attributable, Sight, axes, emission_time, offset

_PROBE = 1e-3  # finite differences move an input by this many sigmas


class Solution(NamedTuple):
    first: Attributable
    second: Attributable
    rho1: float
    rho2: float


@inline
def flight_time(link: Solution) -> float:
    return emission_time(link.second.t, link.rho2) - emission_time(link.first.t, link.rho1)


@inline
def rms(first: Any, second: Any, target: Sight, predicted: State) -> float:
    """The root mean square angular residual over the detections of two TRACKLET rows.

    The orbit passes through the first, which so adds only its scatter. Each detection of the second also adds the
    squared miss in position, and that in rate times the variance of its times, which is (sigma_position /
    sigma_rate)^2.
    """
    line = predicted.r - target.q
    if dot(line, target.e) <= 0.5 * norm(line):  # over 60 degrees off, where the projection is no use
        return math.pi
    d = offset(target, predicted)
    time_variance = (second.sigma_position / second.sigma_rate) ** 2
    miss2 = math.atan2(norm(cross(line, target.e)), dot(line, target.e)) ** 2
    miss2 += (d.rate_along**2 + d.rate_across**2) * time_variance
    total = second.n_detections * miss2 + first.scatter + second.scatter
    return math.sqrt(total / (first.n_detections + second.n_detections))


@inline
def _nudged(a: Attributable, coordinate: int) -> Sight:
    """The sight with one of its four coordinates moved a little; with any other number, as it is."""
    s = a.sight
    along, across = axes(s)
    axis = along if coordinate % 2 == 0 else across
    shift = _PROBE * a.sigma_position if 0 <= coordinate < 2 else 0.0
    speeding = _PROBE * a.sigma_rate if 2 <= coordinate < 4 else 0.0
    return Sight(s.e + shift * axis, s.eta + speeding * axis - (shift * dot(s.eta, axis)) * s.e, s.q, s.q_dot)


@helper
def _predicted(link: Solution, s1: Sight, s2: Sight, rho1: float, rho2: float) -> Offset:
    """The offset from the second tracklet of the orbit that these sights and distances give at the first."""
    return offset(link.second.sight, advance_bound(states(s1, s2, rho1, rho2)[0], flight_time(link)))


@helper
def _equations(s1: Sight, s2: Sight, rho1: float, rho2: float) -> tuple[float, float]:
    """`equations`, compiled once instead of copied into each of its callers."""
    return equations(s1, s2, rho1, rho2)


@helper
def chi4(link: Solution) -> float:
    """The root of d'(G_predicted + G_observed)^-1 d, with both attributables' covariance carried through link2."""
    s1, s2, rho1, rho2 = link.first.sight, link.second.sight, link.rho1, link.rho2
    # link2's two equations, f and g, and their derivatives by rho1 and rho2.
    h = 1e-7 * min(rho1, rho2)
    f, g = _equations(s1, s2, rho1, rho2)
    (f1, g1), (f2, g2) = _equations(s1, s2, rho1 + h, rho2), _equations(s1, s2, rho1, rho2 + h)
    f1, g1, f2, g2 = (f1 - f) / h, (g1 - g) / h, (f2 - f) / h, (g2 - g) / h
    d = _predicted(link, s1, s2, rho1, rho2)
    covariance = measurement_covariance(link.second.sigma_position, link.second.sigma_rate)
    for coordinate in range(8):  # four of each attributable
        n1, n2 = _nudged(link.first, coordinate), _nudged(link.second, coordinate - 4)
        df, dg = _equations(n1, n2, rho1, rho2)
        # The distances follow so that both equations still hold.
        d_rho1 = (f2 * (dg - g) - g2 * (df - f)) / (f1 * g2 - f2 * g1)
        d_rho2 = (g1 * (df - f) - f1 * (dg - g)) / (f1 * g2 - f2 * g1)
        change = plus4(_predicted(link, n1, n2, rho1 + d_rho1, rho2 + d_rho2), -1.0, d)
        covariance = plus_outer4(covariance, _PROBE**-2, change)
    normalised = whitened(cholesky4(covariance), d)
    return math.sqrt(dot4(normalised, normalised))
