"""An anchor's uncertainty, cut into patches small enough to be nearly linear in the elements."""

import math
from typing import NamedTuple

from app.astro.compiled import helper, inline
from worker._compat.superseded.anchors import LOOSE
from worker._compat.superseded.linear_changes import difference
from worker.linking.ladder.anchor_fit import AnchorFit, Range, Window, transfer_at
from worker.linking.maths.equinoctial import Ellipse, Orbit, ellipse_of, moved, orbit_of
from worker.linking.orbits.drift import OSCULATION, drift_strength
from worker.linking.orbits.transfer import Pair

PATCH = Range(0.05, 0.0006)  # the widest one-sigma patch; each changes the eccentricity by about 0.05
_REACH = 2.5  # sigmas of the anchor that its patches cover
_ZERO = Orbit(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Patch(NamedTuple):
    """Orbits `orbit + z1 first + z2 second`, their mean motion off by `z3 sigma_n`, for unit normal z."""

    orbit: Orbit
    ellipse: Ellipse
    epoch: float
    drift_strength: float
    first: Orbit
    second: Orbit
    sigma_n: float
    bends: tuple[Orbit, Orbit, Orbit]  # what the linear model leaves out, taken as noise


@inline
def patches_each_side(sigma: float, width: float) -> int:
    """Patches lie two widths apart, where their Gaussian windows add up to about one."""
    return 0 if sigma < width else int(_REACH * sigma / (2 * width) + 0.5)


@inline
def window_at(whole: AnchorFit, along_rho_dot: int, along_rho: int) -> Window:
    steps = 2 * PATCH.rho_dot * along_rho_dot / whole.along_rho_dot.rho_dot
    log_rho = whole.best.log_rho + steps * whole.along_rho_dot.log_rho + 2 * PATCH.log_rho * along_rho
    sigma = Range(
        PATCH.log_rho if whole.along_rho.log_rho >= PATCH.log_rho else LOOSE.log_rho,
        PATCH.rho_dot if whole.along_rho_dot.rho_dot >= PATCH.rho_dot else LOOSE.rho_dot,
    )
    return Window(Range(log_rho, whole.best.rho_dot + 2 * PATCH.rho_dot * along_rho_dot), sigma)


@helper
def _orbit_at(pair: Pair, fit: AnchorFit, z1: float, z2: float) -> Orbit:
    log_rho = fit.best.log_rho + z1 * fit.along_rho_dot.log_rho + z2 * fit.along_rho.log_rho
    return orbit_of(transfer_at(pair, Range(log_rho, fit.best.rho_dot + z1 * fit.along_rho_dot.rho_dot)).first)


@inline
def _without_n(change: Orbit) -> Orbit:
    return Orbit(0.0, change.longitude, change.k, change.h, change.p, change.q)


@helper
def patch_of(pair: Pair, fit: AnchorFit, epoch: float) -> Patch:
    """By central differences over one sigma. NaN where the patch reaches unbound orbits."""
    centre = _orbit_at(pair, fit, 0.0, 0.0)
    up1, down1 = difference(_orbit_at(pair, fit, 1.0, 0.0), centre), difference(_orbit_at(pair, fit, -1.0, 0.0), centre)
    up2, down2 = difference(_orbit_at(pair, fit, 0.0, 1.0), centre), difference(_orbit_at(pair, fit, 0.0, -1.0), centre)
    twist = moved(moved(difference(_orbit_at(pair, fit, 1.0, 1.0), centre), -1.0, up1), -1.0, up2)
    bend1, bend2 = moved(up1, 1.0, down1), moved(up2, 1.0, down2)
    ellipse = ellipse_of(centre)
    strength = drift_strength(centre, ellipse)
    sigma_n = math.sqrt(bend1.n**2 + bend2.n**2 + twist.n**2 + (OSCULATION * strength * centre.n) ** 2)
    first, second = moved(moved(_ZERO, 0.5, up1), -0.5, down1), moved(moved(_ZERO, 0.5, up2), -0.5, down2)
    bends = (_without_n(bend1), _without_n(bend2), _without_n(twist))
    return Patch(centre, ellipse, epoch, strength, first, second, sigma_n, bends)


@inline
def variance(patch: Patch, weights: Orbit) -> float:
    """Of a linear combination of the elements."""
    total = (weights.n * patch.sigma_n) ** 2
    for c in (patch.first, patch.second, *patch.bends):
        part = weights.n * c.n + weights.longitude * c.longitude + weights.k * c.k + weights.h * c.h
        total += (part + weights.p * c.p + weights.q * c.q) ** 2
    return total
