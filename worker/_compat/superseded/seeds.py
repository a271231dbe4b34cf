"""From an anchor to seeds: the few sets of three or four tracklets that are worth an n-body fit.

Thirds of a real object agree on where in the anchor's patch the orbit lies, so they are tried in twos as well as alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, helper, inline, kernel
from app.astro.kepler import advance_bound
from app.astro.vectors import Vec, norm
from worker._compat.superseded.anchors import LOOSE, log_chance
from worker._compat.superseded.thirds import (
    THIRD,
    TRACK_POINTS,
    Anchor,
    Evidence,
    Search,
    Thirds,
    best_fit,
    evidence_of,
    find_thirds,
)
from worker._compat.superseded.variations import PATCH, Patch, patch_of, patches_each_side, window_at
from worker.linking.integrals.edges import STATE_FIELDS, Edges, edge_state
from worker.linking.ladder.anchor_fit import AnchorFit, Range, Window, fit_anchor, log_anchor_density
from worker.linking.maths.algebra import Symmetric3
from worker.linking.maths.equinoctial import Orbit, ellipse_of, is_bound, moved, state_on
from worker.linking.orbits.transfer import Pair
from worker.linking.orbits.two_body import fit_two_body
from worker.linking.prior.background import Background, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets, attributable, emission_time
from worker.linking.sky.sky_index import TILE, SkyIndex, first_night_after

SEED = np.dtype(
    [(name, np.int64) for name in ("i", "j", "third", "fourth")]  # no fourth is 0
    + [(name, np.float64) for name in ("log_odds", "epoch", *STATE_FIELDS)]
)
Seeds = NDArray[Any]
SEEDS_PER_ANCHOR = 8
_MAX_THIRDS = 4000  # per patch
_MAX_SEED_CHI2 = 35.0
_LEEWAY = 2.0  # by how much the linear model may understate the log odds that a third adds
_PATCH_LOG_SHARE = -5.0  # patches that hold less of the anchor's probability are not followed
_APPARITION = 150.0  # days either side of the anchor
_CONVINCING = 8.0  # log odds


class SeedLimits(NamedTuple):
    patch: float  # log odds of a patch, to be followed
    third: float  # log odds of an anchor with one third, to be tried in twos
    seed: float  # log odds of a seed


class Start(NamedTuple):
    """An anchor, refitted."""

    i: int
    j: int
    pair: Pair
    fit: AnchorFit
    log_chance: float
    log_alternatives: float  # the two as unrelated, or as an object with no third; less their brightness ratio
    h_mag: float


@helper
def _keep(
    search: Search, start: Start, patch: Patch, z: Vec, third: int, fourth: int, log_chance: float, best: Seeds
) -> None:
    """Fit a seed without the patch's approximations, and put it in place of the worst so far if it is better."""
    worst = 0
    for k in range(len(best)):
        if best[k].third == third and best[k].fourth == fourth:
            return
        worst = k if best[k].log_odds < best[worst].log_odds else worst
    search.group[0], search.group[1], search.group[2], search.group[3] = start.i, start.j, third, fourth
    orbit = moved(moved(patch.orbit, z.x, patch.first), z.y, patch.second)
    orbit = moved(orbit, z.z, Orbit(patch.sigma_n, 0.0, 0.0, 0.0, 0.0, 0.0))
    fit = fit_two_body(search.tracklets, search.group[: 4 if fourth else 3], orbit, patch.epoch, _MAX_SEED_CHI2)
    row, log_odds = best[worst], fit.log_density - start.log_alternatives - log_chance
    if log_odds > row.log_odds:
        row.third, row.fourth, row.log_odds, row.epoch = third, fourth, log_odds, patch.epoch
        (row.x, row.y, row.z), (row.vx, row.vy, row.vz) = state_on(fit.orbit, ellipse_of(fit.orbit))


@inline
def _together(a: Evidence, b: Evidence) -> Evidence:
    s, t = a.stiffness, b.stiffness
    return Evidence(a.misfit + b.misfit, a.pull + b.pull, Symmetric3(s.x + t.x, s.y + t.y, s.z + t.z))


@inline
def _may_agree(a: Any, b: Any) -> bool:
    return (a.n - b.n) ** 2 < 16 * (a.sigma_n**2 + b.sigma_n**2) and abs(a.t - b.t) > SAME_NIGHT


@helper
def _log_support(thirds: Thirds, k: int, m: int) -> float:
    """The log odds that further thirds add to two, by agreeing with both."""
    a, b, odds = thirds[k], thirds[m], 1.0
    both = _together(evidence_of(a), evidence_of(b))
    _, chi2, share = best_fit(both)
    for n in range(len(thirds)):
        c = thirds[n]
        if _may_agree(a, c) and _may_agree(b, c):
            _, chi2_with, share_with = best_fit(_together(both, evidence_of(c)))
            odds += share_with / share * math.exp(c.log_peak - c.log_trials - 0.5 * (chi2_with - chi2))
    return math.log(odds)


@helper
def _group(search: Search, start: Start, patch: Patch, least: float, thirds: Thirds, best: Seeds) -> None:
    """Try the thirds, and the twos of them, that add log odds of about `least` or more to the patch."""
    for k in range(len(thirds)):
        a = thirds[k]
        if a.log_odds > least - _LEEWAY:
            _keep(search, start, patch, best_fit(evidence_of(a))[0], a.id, 0, a.log_chance + a.log_trials, best)
        for m in range(k):
            b = thirds[m]
            if not _may_agree(a, b):
                continue
            z, chi2, share = best_fit(_together(evidence_of(a), evidence_of(b)))
            if chi2 > _MAX_SEED_CHI2:
                continue
            between = log_trials(search.tracklets, search.background, a.id, abs(a.t - b.t))
            trials = min(a.log_trials, b.log_trials) + min(between, max(a.log_trials, b.log_trials))
            gain = a.log_peak + b.log_peak - trials + math.log(share) + log_misfit(chi2, 8.0)
            support = _log_support(thirds, k, m) if gain > least - 4 * _LEEWAY else 0.0
            if gain + support > least - 2 * _LEEWAY:
                log_chance = a.log_chance + b.log_chance + trials - support
                _keep(search, start, patch, z, max(a.id, b.id), min(a.id, b.id), log_chance, best)


@inline
def _is_answered(tracklets: Tracklets, pair: Pair, best: Seeds) -> bool:
    """Whether a convincing third lengthens the arc: the orbit that they make will search better than the anchor."""
    for k in range(len(best)):
        t = tracklets[best[k].third].t
        if best[k].log_odds > _CONVINCING and (t - pair.first.t) * (t - pair.second.t) > 0:
            return True
    return False


@inline
def _outward(k: int) -> int:
    """0, 1, -1, 2, -2..."""
    return (k + 1) // 2 if k % 2 else -(k // 2)


@helper
def _follow(search: Search, start: Start, reach: float, limits: SeedLimits, thirds: Thirds, best: Seeds) -> None:
    """Every patch of one anchor, through the nights within `reach` of it."""
    pair, whole = start.pair, start.fit
    first_t, last_t = min(pair.first.t, pair.second.t), max(pair.first.t, pair.second.t)
    nights = first_night_after(search.sky, first_t - reach), first_night_after(search.sky, last_t + reach)
    anchor_log_odds = log_anchor_density(pair, whole) - start.log_chance
    least = max(anchor_log_odds + _PATCH_LOG_SHARE, limits.patch)
    rates = patches_each_side(whole.along_rho_dot.rho_dot, PATCH.rho_dot)
    distances = patches_each_side(whole.along_rho.log_rho, PATCH.log_rho)
    sigma_position = max(pair.first.sigma_position, pair.second.sigma_position)
    for rate in range(2 * rates + 1):
        for distance in range(2 * distances + 1):
            if _is_answered(search.tracklets, pair, best):
                return
            window = window_at(whole, _outward(rate), _outward(distance))
            fit = fit_anchor(pair, window.centre, window, whole.chi2 + 15)
            log_odds = log_anchor_density(pair, fit) - 0.5 * fit.window_chi2 - start.log_chance
            if not (fit.chi2 < math.inf and log_odds > least):
                continue
            log_odds -= np.logaddexp(0.0, anchor_log_odds)  # a seed must also beat the anchor alone
            patch = patch_of(pair, fit, emission_time(pair.first.t, math.exp(fit.best.log_rho)))
            if is_bound(patch.orbit) and patch.sigma_n > 0:
                anchor = Anchor(first_t, last_t, sigma_position, start.h_mag, limits.third - log_odds)
                found = thirds[: find_thirds(search, anchor, patch, *nights, thirds)]
                _group(search, start, patch, limits.seed - log_odds, found, best)


@helper
def _start(tracklets: Tracklets, background: Background, edge: Any) -> Start:
    pair, state = Pair(attributable(tracklets[edge.i]), attributable(tracklets[edge.j])), edge_state(edge)
    gap, q1, q2 = pair.second.t - pair.first.t, pair.first.sight.q, pair.second.sight.q
    r2 = advance_bound(state, gap).r
    stored = Range(math.log(norm(state.r - q1)), (norm(r2 - q2) - norm(state.r - q1)) / gap)
    h1, h2 = absolute_magnitude(pair.first.v_mag, state.r, q1), absolute_magnitude(pair.second.v_mag, r2, q2)
    h_mag = h2 if math.isnan(h1) else h1 if math.isnan(h2) else (h1 + h2) / 2
    fit = fit_anchor(pair, stored, Window(stored, LOOSE), 1e3)
    chance = log_chance(tracklets, background, edge.i, edge.j)
    alternatives = np.logaddexp(chance, log_anchor_density(pair, fit)) - log_brightness_ratio(h1 - h2, 1.0)
    return Start(edge.i, edge.j, pair, fit, chance, alternatives, h_mag)


@kernel
def find_seeds(
    tracklets: Tracklets, background: Background, index: SkyIndex, taken: Bools, anchors: Edges, limits: SeedLimits
) -> Seeds:
    """SEEDS_PER_ANCHOR rows for each anchor; those with no third are empty."""
    search = Search(
        tracklets,
        background,
        index,
        taken,
        np.empty(TRACK_POINTS + 1, np.complex128),
        np.empty(TILE, np.bool_),
        np.empty(len(index.ids), np.int64),
        np.empty(4, np.int64),
    )
    thirds, seeds = np.empty(_MAX_THIRDS, THIRD), np.zeros(SEEDS_PER_ANCHOR * len(anchors), SEED)
    for k in range(len(anchors)):
        start, best = (
            _start(tracklets, background, anchors[k]),
            seeds[SEEDS_PER_ANCHOR * k : SEEDS_PER_ANCHOR * (k + 1)],
        )
        for m in range(len(best)):
            best[m].i, best[m].j, best[m].log_odds = start.i, start.j, limits.seed
        for reach in (_APPARITION, math.inf):
            if start.fit.chi2 < math.inf:
                _follow(search, start, reach, limits, thirds, best)
    return seeds
