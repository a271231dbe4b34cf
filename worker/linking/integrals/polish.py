"""The polish: least-squares refinement of a link2 root in rho1, rho2 and the angular momentum.

Under `auto` it replaces the indicators of the paper's first step. link2 takes the measured rates as exact, although
they are far less precise than the positions. The polish keeps the positions, and lets the rates give. The residuals are
the four rates, and then also the mismatch in mean anomaly: five, less three unknowns, leave 2 degrees of freedom.
Singular at transfers of 0 and 180 degrees.
"""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN, TAU, YEAR
from app.astro.kepler import inverse_axis, wrapped
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.maths.algebra import Symmetric3, determinant3, solve3
from worker.linking.maths.roots import NEAREST
from worker.linking.orbits.transfer import (
    Misfit,
    Pair,
    Transfer,
    log_peak_density,
    overlap,
    rate_misfit,
    slope,
    with_momentum,
)
from worker.linking.prior.misfits import log_misfit

_DRIFT_PER_YEAR = 1e-3  # radians of mean anomaly, for the planets; less refuses more pairs, true and false
_NUDGE = 1e-7  # relative, for finite differences
_LONGEST_STEP = 0.3  # relative, so that no step takes a distance through zero


class Polished(NamedTuple):
    x: Vec  # rho1, rho2, c
    chi2: float  # infinite where the refinement gave up
    volume: float  # of the solution's uncertainty in x


@inline
def _anomaly_sigma(pair: Pair) -> float:
    return _DRIFT_PER_YEAR * abs(pair.second.t - pair.first.t) / YEAR


@inline
def _eccentric_anomaly(state: State, alpha: float) -> complex:
    """e exp(iE)."""
    return complex(1 - norm(state.r) * alpha, dot(state.r, state.v) * math.sqrt(alpha / GM_SUN))


@helper
def _anomaly_mismatch(transfer: Transfer) -> float:
    """The change of mean anomaly between the two positions, by M = E - e sin E, less n dt."""
    alpha = inverse_axis(transfer.first)
    start, end = _eccentric_anomaly(transfer.first, alpha), _eccentric_anomaly(transfer.second, alpha)
    turn = end * start.conjugate()
    change = math.atan2(turn.imag, turn.real) - end.imag + start.imag
    return wrapped(change - math.sqrt(GM_SUN * alpha**3) * transfer.dt)


@inline
def _misfit(pair: Pair, x: Vec, timed: bool) -> Misfit:
    transfer = with_momentum(pair, x.x, x.y, x.z)
    anomaly = _anomaly_mismatch(transfer) / _anomaly_sigma(pair) if timed else 0.0
    return Misfit(rate_misfit(pair.first, transfer.first), rate_misfit(pair.second, transfer.second), anomaly)


@inline
def _overlaps(u: Misfit, a: Misfit, b: Misfit, c: Misfit) -> Vec:
    return Vec(overlap(u, a), overlap(u, b), overlap(u, c))


@inline
def gauss_newton_step(pair: Pair, x: Vec, timed: bool) -> tuple[Polished, float]:
    """The next iterate with the chi-square that the linear model expects there, and the chi-square that the step
    removes.

    The unknowns are relative changes of x. With `timed`, the mean anomaly is among the residuals.
    """
    at = _misfit(pair, x, timed)
    a = slope(_misfit(pair, Vec(x.x * (1 + _NUDGE), x.y, x.z), timed), at, _NUDGE)
    b = slope(_misfit(pair, Vec(x.x, x.y * (1 + _NUDGE), x.z), timed), at, _NUDGE)
    c = slope(_misfit(pair, Vec(x.x, x.y, x.z * (1 + _NUDGE)), timed), at, _NUDGE)
    normal = Symmetric3(_overlaps(a, a, b, c), _overlaps(b, a, b, c), _overlaps(c, a, b, c))
    gradient = _overlaps(at, a, b, c)
    step = solve3(normal, gradient)
    removed = dot(step, gradient)
    step = min(1.0, _LONGEST_STEP / norm(step)) * step
    after = Vec(x.x * (1 - step.x), x.y * (1 - step.y), x.z * (1 - step.z))
    volume = abs(x.x * x.y * x.z) * math.sqrt(TAU**3 / determinant3(normal))
    return Polished(after, overlap(at, at) - removed, volume), removed


@helper
def _converge(pair: Pair, x: Vec, timed: bool, max_chi2: float) -> Polished:
    for _ in range(8):
        polished, removed = gauss_newton_step(pair, x, timed)
        x = polished.x
        # The linear model errs by a share of what it removes; beyond that there is no hope.
        if not (polished.chi2 < max_chi2 + 0.3 * removed and min(x.x, x.y) > NEAREST):
            break
        if removed < 0.5:
            return polished
    return Polished(x, math.inf, 0.0)


@helper
def polish(pair: Pair, x: Vec, max_chi2: float) -> Polished:
    """From x = (rho1, rho2, c). The rates go first, as the anomaly is known only modulo whole revolutions."""
    by_rates = _converge(pair, x, False, max_chi2)
    return _converge(pair, by_rates.x, True, max_chi2) if by_rates.chi2 < max_chi2 else by_rates


@helper
def log_joint_density(pair: Pair, polished: Polished) -> float:
    """The log of the density of this pair of attributables among those that one object makes."""
    transfer = with_momentum(pair, polished.x.x, polished.x.y, polished.x.z)
    normal, n = cross(transfer.first.r, transfer.second.r), math.sqrt(GM_SUN * inverse_axis(transfer.first) ** 3)
    # d3v1 = n |c| / |r1 x r2|^2 dc d3r2 times the density of the anomaly mismatch.
    velocities = n * abs(polished.x.z) / (dot(normal, normal) * math.sqrt(TAU) * _anomaly_sigma(pair))
    return log_peak_density(pair, transfer) + math.log(velocities * polished.volume) + log_misfit(polished.chi2, 2.0)
