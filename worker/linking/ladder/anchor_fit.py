"""The orbit of two tracklets in one apparition: least squares in the distance and its mean rate of change.

This fit, not link2, makes an anchor. The orbit passes through both positions in the time between them, so the four
rates are the residuals, and two unknowns leave 2 degrees of freedom.
"""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import TAU
from app.astro.kepler import eccentricity_vector
from app.astro.vectors import Vec, dot
from worker.linking.orbits.transfer import (
    Misfit,
    Pair,
    Transfer,
    log_peak_density,
    on_time,
    overlap,
    rate_misfit,
    slope,
)
from worker.linking.prior.misfits import log_misfit

_NUDGE, _RATE_NUDGE = 1e-6, 1e-8  # for finite differences, in log rho and in rho_dot
_LONGEST_STEP = 0.4  # relative, of either distance, so that no step takes one through zero
_NEAREST = 0.002  # au; inside the Moon's orbit the Earth's pull is no small correction
# The width of the prior on each axis of the eccentricity vector. It is a little above the belt's and the Kuiper
# belt's, and grows for an orbit that the data make eccentric, and for an object within about 0.7 au, which is a NEO.
_USUAL_E, _TAIL_SHARE, _NEO_E, _NEO_DISTANCE = 0.17, 0.3, 0.45, 0.7


class Range(NamedTuple):
    """A point, or a width, in the log of the first distance and the mean radial velocity."""

    log_rho: float
    rho_dot: float


class Window(NamedTuple):
    """A Gaussian weight that keeps a fit where the data alone say too little."""

    centre: Range
    sigma: Range


class AnchorFit(NamedTuple):
    best: Range
    chi2: float  # of the rates; infinite where the fit gave up
    window_chi2: float
    # The covariance's Cholesky factor: two independent one-sigma moves.
    along_rho_dot: Range
    along_rho: Range


@inline
def transfer_at(pair: Pair, x: Range) -> Transfer:
    rho = math.exp(x.log_rho)
    return on_time(pair, rho, rho + x.rho_dot * (pair.second.t - pair.first.t))


@inline
def _misfit(pair: Pair, rho1: float, rho2: float) -> tuple[Misfit, Vec]:
    """The rates' residuals, and the eccentricity vector."""
    transfer = on_time(pair, rho1, rho2)
    rates = Misfit(rate_misfit(pair.first, transfer.first), rate_misfit(pair.second, transfer.second), 0.0)
    return rates, eccentricity_vector(transfer.first)


@inline
def _eccentricity_weight(eccentricity: Vec, rho: float) -> float:
    """One over the prior's variance on each axis."""
    tail = _TAIL_SHARE * min(dot(eccentricity, eccentricity), 1.0)
    return 1 / (_USUAL_E**2 + tail + _NEO_E**2 / (1 + (rho / _NEO_DISTANCE) ** 4))


@helper
def fit_anchor(pair: Pair, x: Range, window: Window, max_chi2: float, prefers_circles: bool = False) -> AnchorFit:
    """Gauss-Newton from x. Derivatives by log rho are called u, and those by rho_dot v.

    A `hold` is the weight of a prior, and `held` the priors' part of the chi-square. With `prefers_circles` the
    eccentricity has a prior too, which is all that bounds a distant orbit.
    """
    gap = pair.second.t - pair.first.t
    hold_rho, hold_rate = window.sigma.log_rho**-2, window.sigma.rho_dot**-2
    for _ in range(10):
        rho1 = math.exp(x.log_rho)
        rho2, nudge = rho1 + x.rho_dot * gap, _NUDGE * rho1
        if not min(rho1, rho2) > _NEAREST:
            break
        at, e = _misfit(pair, rho1, rho2)
        farther, e_farther = _misfit(pair, rho1 + nudge, rho2 + nudge)
        faster, e_faster = _misfit(pair, rho1, rho2 + _RATE_NUDGE * gap)
        u, v = slope(farther, at, _NUDGE), slope(faster, at, _RATE_NUDGE)
        e_u, e_v = (e_farther - e) / _NUDGE, (e_faster - e) / _RATE_NUDGE
        hold_e = _eccentricity_weight(e, rho1) if prefers_circles else 0.0
        off = Range(x.log_rho - window.centre.log_rho, x.rho_dot - window.centre.rho_dot)

        uu = overlap(u, u) + hold_e * dot(e_u, e_u) + hold_rho
        uv = overlap(u, v) + hold_e * dot(e_u, e_v)
        vv = overlap(v, v) + hold_e * dot(e_v, e_v) + hold_rate
        pull_u = overlap(u, at) + hold_e * dot(e_u, e) + hold_rho * off.log_rho
        pull_v = overlap(v, at) + hold_e * dot(e_v, e) + hold_rate * off.rho_dot
        determinant = uu * vv - uv * uv
        step = Range((uv * pull_v - vv * pull_u) / determinant, (uv * pull_u - uu * pull_v) / determinant)

        removed = -(step.log_rho * pull_u + step.rho_dot * pull_v)
        next_e = e + step.log_rho * e_u + step.rho_dot * e_v
        held_before = hold_rho * off.log_rho**2 + hold_rate * off.rho_dot**2 + hold_e * dot(e, e)
        held = hold_rho * (off.log_rho + step.log_rho) ** 2 + hold_rate * (off.rho_dot + step.rho_dot) ** 2
        held += hold_e * dot(next_e, next_e)
        chi2 = overlap(at, at) + held_before - removed - held
        if not chi2 < max_chi2 + 0.1 * removed:  # the linear model errs by a share of what it removes
            break
        scale = min(1.0, _LONGEST_STEP / abs(step.log_rho), _LONGEST_STEP * rho2 / abs(step.rho_dot * gap))
        x = Range(x.log_rho + scale * step.log_rho, x.rho_dot + scale * step.rho_dot)
        if removed < 0.5:
            sigma_rate = math.sqrt(uu / determinant)
            along_rho_dot, along_rho = Range(-uv / uu * sigma_rate, sigma_rate), Range(uu**-0.5, 0.0)
            return AnchorFit(x, max(chi2, 0.0), held, along_rho_dot, along_rho)
    return AnchorFit(x, math.inf, 0.0, x, x)


@helper
def log_anchor_density(pair: Pair, fit: AnchorFit) -> float:
    """The log of the density of this pair of attributables among those that one object makes."""
    transfer = transfer_at(pair, fit.best)
    # d(rho1) d(rho2) = rho1 gap d(log rho) d(rho_dot), and d3v1 = d3r2 / gap^3 over a short arc.
    volume = TAU * fit.along_rho.log_rho * fit.along_rho_dot.rho_dot * math.exp(fit.best.log_rho) / transfer.dt**2
    return log_peak_density(pair, transfer) + math.log(volume) + log_misfit(fit.chi2, 2.0)
