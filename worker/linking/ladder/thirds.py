"""Whether a tracklet can be an anchor's third, and where in the anchor's family that puts the orbit.

This is the fit of rungs 2 and 3. It moves each orbit to the tracklet's time, which suits a prediction that is good to a
fraction of a radian: one within the apparition, or of a distant object.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import helper, inline
from app.astro.constants import TAU
from app.astro.kepler import advance_bound
from app.astro.vectors import State, Vec, dot, norm
from worker.linking.ladder.cloud import planets_shift
from worker.linking.ladder.family import Family, earths_kick, gap_to, h_at, log_weight_at, state_at_first
from worker.linking.maths.offsets import Offset, dot4, plus4
from worker.linking.orbits.transfer import rate_sigma
from worker.linking.orbits.two_body import delay
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import Attributable, Tracklets, offset

CENTRE = Vec(0.0, 0.0, 0.0)
_MAX_CHI2 = 24.0  # four residuals, with the family's own Gaussian
_NUDGE = 1e-4  # in z, for finite differences
_LONGEST_STEP = 3.0  # in z, so in sigmas of the anchor; a longer step may leave the bound orbits
_MOST_STEPS, _WHOLE_STEPS = 8, 3  # of Gauss-Newton; after the whole ones, steps are damped

# A third's log-likelihood is `log_peak - (misfit + 2 pull.z + z'(stiffness)z) / 2`, over that of chance.
THIRD = np.dtype(
    [("id", np.int64)]
    + [(name, np.float64) for name in ("t", "z_x", "z_y", "variance_x", "variance_y")]
    + [(name, np.float64) for name in ("log_odds", "log_peak", "log_trials", "log_weight", "misfit")]
    + [(name, np.float64) for name in ("pull_x", "pull_y", "s_xx", "s_xy", "s_yy")]
)
Thirds = NDArray[Any]


class Evidence(NamedTuple):
    """A chi-square that is quadratic in z: misfit + 2 pull.z + z'(stiffness)z."""

    misfit: float
    pull: Vec
    xx: float  # the stiffness
    xy: float
    yy: float


class Stencil(NamedTuple):
    """The states at the anchor's first tracklet, at z and a nudge away along each axis."""

    z: Vec
    at: State
    along_x: State
    along_y: State


class _Linear(NamedTuple):
    """Residuals at z and their derivatives by it, with their standard deviations."""

    z: Vec
    y: Offset
    by_x: Offset
    by_y: Offset
    sigma: Offset
    r: Vec  # where the tracklet would be


class Start(NamedTuple):
    """The centre of a family."""

    stencil: Stencil
    log_weight: float


class Trial(NamedTuple):
    """What trying tracklets against one anchor needs."""

    tracklets: Tracklets
    background: Background
    family: Family
    start: Start
    least_log_odds: float  # that a third must add


@helper
def _stencil(family: Family, z: Vec) -> Stencil:
    along_x, along_y = z + Vec(_NUDGE, 0.0, 0.0), z + Vec(0.0, _NUDGE, 0.0)
    return Stencil(z, state_at_first(family, z), state_at_first(family, along_x), state_at_first(family, along_y))


@helper
def start_at(family: Family) -> Start:
    return Start(_stencil(family, CENTRE), log_weight_at(family, CENTRE))


@helper
def _residuals(start: State, a: Attributable, dt: float) -> tuple[Offset, Vec]:
    """With the object's position."""
    state = advance_bound(start, dt)
    state = State(state.r - delay(state, a.sight) * state.v, state.v)
    return offset(a.sight, state), state.r


@inline
def _sigma(family: Family, a: Attributable, rho: float) -> Offset:
    """The tracklet's errors, with what the anchor's errors, the planets and the Earth can add over the gap."""
    first, second = family.pair
    gap, arc = gap_to(family, a.t), abs(second.t - first.t)
    at_anchor = family.sigma_speed * (gap + arc / 2)
    kick = earths_kick(rho, norm(a.sight.eta), gap)
    position = math.sqrt(
        3 * a.sigma_position**2 + (at_anchor**2 + planets_shift(gap) ** 2 + (kick * gap) ** 2) / rho**2
    )
    rate = math.sqrt(
        rate_sigma(a) ** 2 + (family.sigma_speed**2 + kick**2) / rho**2 + (position * norm(a.sight.eta)) ** 2
    )
    return Offset(position, position, rate, rate)


@inline
def _change(to: Offset, start: Offset, scale: float) -> Offset:
    return plus4(plus4(Offset(0.0, 0.0, 0.0, 0.0), scale, to), -scale, start)


@helper
def _linearise(family: Family, stencil: Stencil, a: Attributable) -> _Linear:
    """The residuals are NaN where the orbit is unbound or behind the observer."""
    dt = a.t - family.pair.first.t
    y, r = _residuals(stencil.at, a, dt)
    by_x = _change(_residuals(stencil.along_x, a, dt)[0], y, 1 / _NUDGE)
    by_y = _change(_residuals(stencil.along_y, a, dt)[0], y, 1 / _NUDGE)
    rho = dot(r - a.sight.q, a.sight.e)
    y = y if rho > 0 else Offset(math.nan, math.nan, math.nan, math.nan)
    return _Linear(stencil.z, y, by_x, by_y, _sigma(family, a, rho), r)


@inline
def _over(y: Offset, sigma: Offset) -> Offset:
    return Offset(y[0] / sigma[0], y[1] / sigma[1], y[2] / sigma[2], y[3] / sigma[3])


@helper
def _evidence(m: _Linear, sigma: Offset) -> Evidence:
    """The squared length of y + J z in units of sigma."""
    u, v = _over(m.by_x, sigma), _over(m.by_y, sigma)
    y = plus4(plus4(_over(m.y, sigma), -m.z.x, u), -m.z.y, v)  # at z = 0
    return Evidence(dot4(y, y), Vec(dot4(u, y), dot4(v, y), 0.0), dot4(u, u), dot4(u, v), dot4(v, v))


@inline
def evidence_of(third: Any) -> Evidence:
    return Evidence(third.misfit, Vec(third.pull_x, third.pull_y, 0.0), third.s_xx, third.s_xy, third.s_yy)


@inline
def _covariance(evidence: Evidence) -> tuple[float, float, float, float]:
    """xx, xy and yy of N^-1, and its determinant. N is the stiffness plus one, for the family's own unit Gaussian."""
    volume = 1 / ((evidence.xx + 1) * (evidence.yy + 1) - evidence.xy**2)
    return (evidence.yy + 1) * volume, -evidence.xy * volume, (evidence.xx + 1) * volume, volume


@inline
def best_fit(evidence: Evidence) -> tuple[Vec, float, float]:
    """The likeliest z, the chi-square there, and the share of the family's volume that is left.

    They are -N^-1 pull, misfit + pull.z and 1 / sqrt(det N).
    """
    (xx, xy, yy, volume), pull = _covariance(evidence), evidence.pull
    z = Vec(-xx * pull.x - xy * pull.y, -xy * pull.x - yy * pull.y, 0.0)
    return z, max(evidence.misfit + dot(pull, z), 0.0), math.sqrt(volume)


@inline
def _loosest_move(evidence: Evidence) -> Vec:
    """One sigma along the axis that the evidence leaves the freer, and what goes with it on the other."""
    xx, xy, yy, _ = _covariance(evidence)
    return Vec(xx, xy, 0.0) / math.sqrt(xx) if xx > yy else Vec(xy, yy, 0.0) / math.sqrt(yy)


@helper
def _converge(family: Family, a: Attributable, m: _Linear) -> tuple[_Linear, bool]:
    """Gauss-Newton. It gives up as soon as the fit is hopeless."""
    for count in range(_MOST_STEPS):
        z, chi2, _share = best_fit(_evidence(m, m.sigma))
        step, now = z - m.z, _over(m.y, m.sigma)
        removed = dot4(now, now) + dot(m.z, m.z) - chi2
        # The linear model errs by a share of what it removes, and the more so the longer its step.
        if not (chi2 < _MAX_CHI2 + 0.05 * removed * min(dot(step, step), 1.0) and dot(z, z) < 4 * _MAX_CHI2):
            break
        if removed < 1.0 or dot(step, step) < 1e-3:
            return m, chi2 < _MAX_CHI2
        # Where the mean motion has an extreme, whole steps jump from one side to the other for ever.
        if count >= _WHOLE_STEPS and chi2 + removed < _MAX_CHI2:
            return m, True
        scale = min(1.0 if count < _WHOLE_STEPS else 0.4, _LONGEST_STEP / norm(step))
        m = _linearise(family, _stencil(family, m.z + scale * step), a)
    return m, False


@helper
def _put_third(trial: Trial, tracklet: int, a: Attributable, m: _Linear, row: Any) -> None:
    family, dt = trial.family, a.t - trial.family.pair.first.t
    # Where a third leaves the orbit loose, what the linear model misses over one sigma is taken as more noise.
    move = _loosest_move(_evidence(m, m.sigma))
    linear = plus4(plus4(m.y, move.x, m.by_x), move.y, m.by_y)
    bend = _change(_residuals(state_at_first(family, m.z + move), a, dt)[0], linear, 2.0)
    bend = bend if dot4(bend, bend) < math.inf else m.sigma
    sigma = Offset(
        math.hypot(m.sigma[0], bend[0]),
        math.hypot(m.sigma[1], bend[1]),
        math.hypot(m.sigma[2], bend[2]),
        math.hypot(m.sigma[3], bend[3]),
    )
    evidence = _evidence(m, sigma)
    z, chi2, share = best_fit(evidence)

    brightness = log_brightness_ratio(absolute_magnitude(a.v_mag, m.r, a.sight.q) - h_at(family, m.z), 2.0)
    log_noise = math.log(TAU**2 * sigma[0] * sigma[1] * sigma[2] * sigma[3])
    row.log_peak = brightness - log_noise - log_density(trial.tracklets, trial.background, tracklet)
    row.log_trials = log_trials(trial.tracklets, trial.background, tracklet, gap_to(family, a.t))
    row.log_weight = log_weight_at(family, m.z) - trial.start.log_weight
    row.log_odds = row.log_peak - row.log_trials + row.log_weight + math.log(share) + log_misfit(chi2, 4.0)
    row.id, row.t, row.z_x, row.z_y = tracklet, a.t, z.x, z.y
    row.variance_x, _, row.variance_y, _ = _covariance(evidence)
    row.misfit, (row.pull_x, row.pull_y, _), row.s_xx, row.s_xy, row.s_yy = evidence


@helper
def try_third(trial: Trial, tracklet: int, a: Attributable, thirds: Thirds, count: int) -> int:
    """Append the tracklet to `thirds` if it fits and is likely enough, and return the count."""
    m, fits = _converge(trial.family, a, _linearise(trial.family, trial.start.stencil, a))
    if not (fits and count < len(thirds)):
        return count
    _put_third(trial, tracklet, a, m, thirds[count])
    return count + (thirds[count].log_odds > trial.least_log_odds)
