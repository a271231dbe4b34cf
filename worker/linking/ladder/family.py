"""An anchor's family: the orbits that it allows, among which rungs 2 to 5 look for the one that fits a third.

They all pass through both positions, so two numbers pick one. These are z.x and z.y, in which the anchor's own
uncertainty is a unit Gaussian.
"""

import math
from typing import Any, NamedTuple

from app.astro.compiled import helper, inline
from app.astro.constants import LIGHT_SPEED
from app.astro.kepler import advance_bound
from app.astro.planets import EARTH, GM
from app.astro.vectors import State, Vec, norm
from worker.linking.integrals.edges import edge_state
from worker.linking.ladder.anchor_fit import AnchorFit, Range, Window, fit_anchor, log_anchor_density, transfer_at
from worker.linking.ladder.cloud import DISC, SAMPLES, Cloud, put_sample
from worker.linking.orbits.transfer import Pair, log_peak_density, rate_misfit
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude
from worker.linking.prior.ranging import DISTANT
from worker.linking.sky.attributable import Attributable, Tracklets, attributable

APPARITION = 200.0  # days either side of an anchor; two sightings further apart have a conjunction between them
_WINDOW = Range(0.4, 0.005)  # about the prior's own width for a NEO; for others the eccentricity is the tighter bound
_ANY_CHI2 = 1e3  # a stored anchor has passed its limit already
_LEAST_FOCUS = 0.25  # in z; a narrower focus has fewer matches to screen, and trusts one third's fit more
_EARTHS_REACH = 0.3  # au, within which its pull is allowed for


class Family(NamedTuple):
    i: int  # the tracklet that is first in `pair`; it may be the later one
    j: int
    pair: Pair
    fit: AnchorFit
    log_odds: float  # of the anchor, against two unrelated tracklets; -inf or NaN if it has no orbit
    sigma_speed: float  # across the line of sight: what the errors of the two positions, and the Earth's pull, allow


@inline
def earths_kick(rho: float, rate: float, days: float) -> float:
    """The change of velocity that the Earth's pull can make in this time, or in the whole of a passage.

    It is the acceleration GM / rho^2 times the time, and a passage lasts about one over the angular rate.
    """
    return GM[EARTH] / rho**2 * min(abs(days), 1 / rate)


@inline
def _allowing_for_earth(a: Attributable, rho: float, gap: float) -> Attributable:
    sigma_rate = math.sqrt(a.sigma_rate**2 + (earths_kick(rho, norm(a.sight.eta), gap / 2) / rho) ** 2)
    return Attributable(a.t, a.sight, a.sigma_position, sigma_rate, a.v_mag)


@helper
def log_chance(tracklets: Tracklets, background: Background, i: int, j: int) -> float:
    """The log density of two unrelated tracklets looking like these, times the number of trials."""
    gap = abs(tracklets[i].t - tracklets[j].t)
    trials = 0.5 * (log_trials(tracklets, background, i, gap) + log_trials(tracklets, background, j, gap))
    return log_density(tracklets, background, i) + log_density(tracklets, background, j) + trials


@helper
def fit_family(tracklets: Tracklets, background: Background, i: int, j: int, start: Range, max_chi2: float) -> Family:
    """Of tracklets i and j, from a guess at the distance of i and its mean rate of change toward j."""
    first, second = attributable(tracklets[i]), attributable(tracklets[j])
    rho1, gap = math.exp(start.log_rho), second.t - first.t
    rho2 = rho1 + start.rho_dot * gap
    pair = Pair(_allowing_for_earth(first, rho1, gap), _allowing_for_earth(second, rho2, gap))
    fit = fit_anchor(pair, start, Window(start, _WINDOW), max_chi2, True)
    if not fit.chi2 < max_chi2:
        return Family(i, j, pair, fit, -math.inf, 0.0)
    log_odds = log_anchor_density(pair, fit) - log_chance(tracklets, background, i, j)
    # Twice the nominal error, for what the detections of a tracklet share.
    by_positions = 2 * math.hypot(rho1 * first.sigma_position, rho2 * second.sigma_position) / abs(gap)
    by_earth = earths_kick(rho1, norm(first.sight.eta), math.inf) + earths_kick(rho2, norm(second.sight.eta), math.inf)
    sigma_speed = math.hypot(by_positions, by_earth if min(rho1, rho2) < _EARTHS_REACH else 0.0)
    return Family(i, j, pair, fit, log_odds, sigma_speed)


@helper
def family_of(tracklets: Tracklets, background: Background, edge: Any) -> Family:
    """Of a stored anchor."""
    first, second, state = attributable(tracklets[edge.i]), attributable(tracklets[edge.j]), edge_state(edge)
    rho1, there = norm(state.r - first.sight.q), advance_bound(state, second.t - edge.epoch_mjd_tdb)
    light_time = norm(there.r - second.sight.q) / LIGHT_SPEED
    rho2 = norm(there.r - light_time * there.v - second.sight.q)
    start = Range(math.log(rho1), (rho2 - rho1) / (second.t - first.t))
    return fit_family(tracklets, background, edge.i, edge.j, start, _ANY_CHI2)


@inline
def is_distant(family: Family) -> bool:
    return family.fit.best.log_rho > math.log(DISTANT)


@inline
def gap_to(family: Family, t: float) -> float:
    """From the nearer of the anchor's tracklets."""
    return min(abs(t - family.pair.first.t), abs(t - family.pair.second.t))


@inline
def _range_at(family: Family, z: Vec) -> Range:
    """The best fit plus z times the Cholesky factor of its covariance."""
    fit = family.fit
    log_rho = fit.best.log_rho + z.x * fit.along_rho_dot.log_rho + z.y * fit.along_rho.log_rho
    return Range(log_rho, fit.best.rho_dot + z.x * fit.along_rho_dot.rho_dot)


@helper
def _emitted_at(family: Family, z: Vec) -> State:
    return transfer_at(family.pair, _range_at(family, z)).first


@inline
def state_at_first(family: Family, z: Vec) -> State:
    """The orbit's state at the time of the first tracklet."""
    r, v = _emitted_at(family, z)
    return State(r + (norm(r - family.pair.first.sight.q) / LIGHT_SPEED) * v, v)


@helper
def log_weight_at(family: Family, z: Vec) -> float:
    """The log of the prior times the anchor's likelihood, over the unit Gaussian that stands for them."""
    pair, where = family.pair, _range_at(family, z)
    transfer = transfer_at(pair, where)
    chi2 = norm(rate_misfit(pair.first, transfer.first)) ** 2 + norm(rate_misfit(pair.second, transfer.second)) ** 2
    return log_peak_density(pair, transfer) + where.log_rho - 0.5 * chi2 + 0.5 * (z.x**2 + z.y**2)


@helper
def h_at(family: Family, z: Vec) -> float:
    """The anchor's absolute magnitude; NaN if neither tracklet has one."""
    first, second = family.pair
    transfer = transfer_at(family.pair, _range_at(family, z))
    h1 = absolute_magnitude(first.v_mag, transfer.first.r, first.sight.q)
    h2 = absolute_magnitude(second.v_mag, transfer.second.r, second.sight.q)
    if math.isnan(h1):
        return h2
    return h1 if math.isnan(h2) else (h1 + h2) / 2


class Focus(NamedTuple):
    """A Gaussian part of a family: its centre and two independent one-sigma moves."""

    centre: Vec
    first: Vec
    second: Vec


@inline
def whole() -> Focus:
    return Focus(Vec(0.0, 0.0, 0.0), Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0))


@inline
def focus_on(z: Vec, longer: Vec, shorter: float) -> Focus:
    """Around a fit with this one-sigma move, and so short a one across it. It is wider, as the fit was only linear."""
    along = longer / norm(longer)
    across = Vec(-along.y, along.x, 0.0)
    return Focus(z, math.hypot(1.5 * norm(longer), _LEAST_FOCUS) * along, math.hypot(shorter, _LEAST_FOCUS) * across)


@helper
def sample_family(family: Family, focus: Focus, cloud: Cloud) -> None:
    """Fill the cloud. A sample that would be behind an observer is drawn toward the centre."""
    gap = family.pair.second.t - family.pair.first.t
    for k in range(SAMPLES):
        move = DISC[k].real * focus.first + DISC[k].imag * focus.second
        for _ in range(8):
            where = _range_at(family, focus.centre + move)
            if 0.8 * math.exp(where.log_rho) + where.rho_dot * gap > 0:  # rho2 is over a fifth of rho1
                break
            move = 0.6 * move
        put_sample(cloud, k, family.pair.first.sight, _emitted_at(family, focus.centre + move), family.sigma_speed)
