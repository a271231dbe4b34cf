"""Rung 4, second part: follow an orbit of three nights to other years, in pieces.

Years on, such an orbit is a long curved streak on the sky. Attribution takes it for a Gaussian and allows for the bend
as noise, which in a crowded sky leaves a true tracklet no better odds than a stranger. So the covariance is cut into
slices of mean motion, each of which stays short and nearly straight, and each slice searches as an orbit of its own.
"""

import math
from collections.abc import Iterator

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import GM_SUN, TAU, YEAR
from worker.linking.growth.linker import DOUBTFUL, MIN_NIGHTS, Linkage, Linker, known_of
from worker.linking.orbits.fit import Fit

# The drift of one slice, in radians a year, that suits a million tracklets. The bend goes as its square on two axes, so
# among N tracklets the drift goes as N^(-1/4).
_DRIFT_AT_A_MILLION = 0.01
_WIDEST, _NARROWEST = 0.5, 0.17  # of a slice, in sigmas of the whole; they make 5 to 15 slices
_REACH = 2.3  # sigmas; beyond it lie 2% of true orbits
_SHARP = 4.0  # an orbit that drifts this many times less than a slice may has been searched well enough whole
_HOPELESS_DRIFT = 0.15  # radians a year; only rung 5 can follow a vaguer one
_MOST_FITS = 4  # n-body, for the likeliest candidates of all slices together


def _drift(fit: Fit) -> tuple[float, Floats]:
    """The sigma of the mean motion in radians a year, and the unit vector in the covariance's root that changes it."""
    r, v = fit.state[:3], fit.state[3:]
    alpha = 2 / np.linalg.norm(r) - v @ v / GM_SUN  # 1 / a
    slope = np.concatenate([2 * r / np.linalg.norm(r) ** 3, 2 * v / GM_SUN]) @ fit.covariance_root
    sigma_alpha = float(np.linalg.norm(slope))
    return 1.5 * math.sqrt(GM_SUN * abs(alpha)) * sigma_alpha * YEAR, slope / sigma_alpha


def slices(fit: Fit, n_tracklets: int) -> Iterator[tuple[float, Floats, Floats]]:
    """Each one's log weight, state [6] and covariance root [6, 6]. There are none where slicing would not help.

    Along the mean motion, the unit Gaussian becomes a sum of Gaussians of sigma `width`, two widths apart.
    """
    drift, direction = _drift(fit)
    width = _DRIFT_AT_A_MILLION * (1e6 / n_tracklets) ** 0.25 / drift
    if not (width < _SHARP and drift < _HOPELESS_DRIFT):
        return
    width, move = min(max(width, _NARROWEST), _WIDEST), fit.covariance_root @ direction
    root = fit.covariance_root - (1 - width) * np.outer(move, direction)
    each_side = round(_REACH / (2 * width))
    for offset in 2 * width * np.arange(-each_side, each_side + 1):
        yield math.log(2 * width / math.sqrt(TAU)) - offset**2 / 2, fit.state + offset * move, root


def follow_triple(linker: Linker, fit: Fit) -> Linkage | None:
    """The first longer linkage that leaves no doubt."""
    catalogue, best = linker.catalogue, dict[int, tuple[float, Floats]]()
    whole = known_of(catalogue, fit)
    for log_weight, state, root in slices(fit, catalogue.last_id):
        one_slice = whole._replace(state=state, covariance_root=root)
        for tracklet, score in linker.candidates(one_slice, catalogue.index).items():
            if tracklet not in fit.members and (tracklet not in best or score + log_weight > best[tracklet][0]):
                best[tracklet] = score + log_weight, state
    for tracklet in sorted(best, key=lambda tracklet: -best[tracklet][0])[:_MOST_FITS]:
        grown = linker.fit([*fit.members, tracklet], fit.epoch, best[tracklet][1])
        linkage = linker.linkage(linker.grow(grown)) if grown else None
        if linkage and linkage.significance.n_nights > MIN_NIGHTS and linkage.significance.log_odds > DOUBTFUL:
            return linkage
    return None
