"""Whether a tracklet can be an anchor's third, and where in the anchor's family that puts the orbit.

This is the full fit of each of rungs 2 to 5.

There are two ways to compare. `ON_TIME` moves each orbit to the tracklet's time, which suits a prediction that is good
to a fraction of a radian. Years away a belt orbit can be anywhere on its ellipse. There the tracklet is put on the
surface |r| + eccentricity.r = p, at its `FAR_SIDE` or `NEAR_SIDE`, which gives three residuals that hold at any time,
and a fourth in mean longitude that holds for each number of revolutions.

z.z is the long-term mean motion's departure from the osculating one, in sigmas.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.kepler import advance_bound, eccentricity_vector, inverse_axis, wrapped
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.ladder.cloud import planets_shift
from worker.linking.ladder.family import Family, earths_kick, gap_to, h_at, log_weight_at, state_at_first
from worker.linking.maths.algebra import Symmetric3, determinant3, solve3
from worker.linking.maths.equinoctial import Ellipse, Orbit, mean_longitude, state_toward
from worker.linking.maths.offsets import Offset, dot4, plus4
from worker.linking.orbits.drift import OSCULATION, drift_over, drift_strength
from worker.linking.orbits.transfer import rate_sigma
from worker.linking.orbits.two_body import delay, distance_to_shell
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import Attributable, Tracklets, offset

ON_TIME, FAR_SIDE, NEAR_SIDE = 0.0, 1.0, -1.0  # the sides are `distance_to_shell`'s roots
CENTRE = Vec(0.0, 0.0, 0.0)
_MAX_CHI2 = 24.0  # four residuals, with the family's own Gaussian
GRAZING = 0.05  # a floor on the cosine at which a sight meets the surface, which keeps its density finite
_NUDGE = 1e-4  # in z, for finite differences
_LONGEST_STEP = 3.0  # in z, so in sigmas of the anchor; a longer step may leave the bound orbits
_MOST_STEPS, _WHOLE_STEPS = 8, 3  # of Gauss-Newton; after the whole ones, steps are damped
_MOST_TURNS = 2  # revolutions tried on each side of the likeliest number

# A third's log-likelihood is `log_peak - (misfit + 2 pull.z + z'(stiffness)z) / 2`, over that of chance.
THIRD = np.dtype(
    [("id", np.int64), ("place", np.int64)]  # the place is in the index that it came from, if any
    + [(name, np.float64) for name in ("t", "z_x", "z_y", "variance_x", "variance_y")]
    + [(name, np.float64) for name in ("log_odds", "log_peak", "log_trials", "log_weight", "misfit")]
    + [(name, np.float64) for name in ("pull_1", "pull_2", "pull_3", "s_11", "s_12", "s_13", "s_22", "s_23", "s_33")]
)
Thirds = NDArray[Any]


class Evidence(NamedTuple):
    """A chi-square that is quadratic in z: misfit + 2 pull.z + z'(stiffness)z."""

    misfit: float
    pull: Vec
    stiffness: Symmetric3


class _Member(NamedTuple):
    """One orbit of the family, at the anchor's first tracklet. The ellipse's axis f points to it."""

    state: State
    ellipse: Ellipse
    orbit: Orbit


class Stencil(NamedTuple):
    """The orbits at z and a nudge away along each axis."""

    z: Vec
    at: _Member
    along_x: _Member
    along_y: _Member


class _Linear(NamedTuple):
    """Residuals at z and their derivatives by it, with their standard deviations."""

    z: Vec
    y: Offset
    by_x: Offset
    by_y: Offset
    by_z: Offset
    sigma: Offset
    log_scale: float  # of the volume of the residuals over that of the tracklet's position and rate
    r: Vec  # where the tracklet would be


class Start(NamedTuple):
    """The centre of a family."""

    stencil: Stencil
    log_weight: float
    drift_strength: float


class Trial(NamedTuple):
    """What trying tracklets against one anchor needs."""

    tracklets: Tracklets
    background: Background
    family: Family
    start: Start
    least_log_odds: float  # that a third must add


@helper
def _member(family: Family, z: Vec) -> _Member:
    state = state_at_first(family, z)
    c, eccentricity, alpha = cross(state.r, state.v), eccentricity_vector(state), inverse_axis(state)
    f, w = state.r / norm(state.r), c / norm(c)
    ellipse = Ellipse(f, cross(w, f), w, eccentricity, 1 / alpha, np.sqrt(dot(c, c) * alpha / GM_SUN))
    n, k, h = np.sqrt(GM_SUN * alpha**3), dot(eccentricity, f), dot(eccentricity, ellipse.g)
    longitude = mean_longitude(Orbit(n, 0.0, k, h, 0.0, 0.0), ellipse, state.r)
    return _Member(state, ellipse, Orbit(n, longitude, k, h, 0.0, 0.0))


@helper
def _stencil(family: Family, z: Vec) -> Stencil:
    along_x, along_y = z + Vec(_NUDGE, 0.0, 0.0), z + Vec(0.0, _NUDGE, 0.0)
    return Stencil(z, _member(family, z), _member(family, along_x), _member(family, along_y))


@helper
def start_at(family: Family) -> Start:
    stencil, log_weight = _stencil(family, CENTRE), log_weight_at(family, CENTRE)
    return Start(stencil, log_weight, drift_strength(stencil.at.orbit, stencil.at.ellipse))


@helper
def _residuals(member: _Member, a: Attributable, dt: float, way: float) -> tuple[Offset, Vec]:
    """With the object's position.

    On the surface they are the height above the plane, the mean longitude, and the velocity out of and in the plane.
    """
    s, ellipse = a.sight, member.ellipse
    if way == ON_TIME:
        state = advance_bound(member.state, dt)
        state = State(state.r - delay(state, s) * state.v, state.v)
        return offset(s, state), state.r
    rho = distance_to_shell(ellipse, s, way)
    r = s.q + rho * s.e
    state = state_toward(ellipse, r / norm(r))
    slip = state.v - s.q_dot - rho * s.eta
    ahead = member.orbit.longitude + member.orbit.n * (dt - delay(state, s)) - mean_longitude(member.orbit, ellipse, r)
    out_of_plane = dot(slip, ellipse.w) - dot(slip, s.e) * dot(s.e, ellipse.w)
    return Offset(dot(r, ellipse.w), ahead, out_of_plane, dot(slip, cross(ellipse.w, s.e))), r


@inline
def _sigma_on_time(family: Family, a: Attributable, rho: float) -> Offset:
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


@helper
def surface_noise(trial: Trial, ellipse: Ellipse, dt: float) -> tuple[float, float, float, float]:
    """Variances from the planets' pull and the errors of the anchor's positions.

    They are of the plane, of the relative size and shape, of the mean longitude, and of the relative mean motion.
    """
    drift = drift_over(trial.start.drift_strength, dt)
    loose = trial.family.sigma_speed**2 * ellipse.a * ellipse.b**2 / GM_SUN  # relative, of the anchor's velocity
    osculation = (OSCULATION * trial.start.drift_strength) ** 2 + 4 * loose
    size = (drift.shape**2 + 0.5 * osculation) / ellipse.b**4
    tilt, longitude = (4 * drift.plane) ** 2 + loose, drift.longitude**2 + 4 * size
    return tilt, size, longitude, osculation


@inline
def _sigma_on_surface(trial: Trial, member: _Member, a: Attributable, dt: float, r: Vec) -> tuple[Offset, float]:
    """With the sigma of the mean motion."""
    s, ellipse, speed2 = a.sight, member.ellipse, GM_SUN / (member.ellipse.a * member.ellipse.b**2)
    tilt, size, longitude, osculation = surface_noise(trial, ellipse, dt)
    depth, steepness = 1.5 * dot(r, r) * size, dot(s.e, ellipse.w) ** 2
    measured = dot(r - s.q, r - s.q) * rate_sigma(a) ** 2
    sigma = Offset(
        math.sqrt(dot(r, r) * tilt + steepness * depth),
        math.sqrt(longitude),
        math.sqrt(speed2 * (1.3 * tilt + steepness * size) + dot(s.eta, ellipse.w) ** 2 * depth + measured),
        math.sqrt(speed2 * size + dot(s.eta, s.eta) * depth + measured),
    )
    return sigma, member.orbit.n * math.sqrt(osculation)


@inline
def _change(to: Offset, start: Offset, scale: float) -> Offset:
    """scale (to - start). The second residual may be an angle; the others are far too small to be wrapped."""
    d = plus4(to, -1.0, start)
    return Offset(scale * d[0], scale * wrapped(d[1]), scale * d[2], scale * d[3])


@helper
def _linearise(trial: Trial, stencil: Stencil, a: Attributable, way: float) -> _Linear:
    """The residuals are NaN where the orbit is unbound or behind the observer."""
    s, dt, zero = a.sight, a.t - trial.family.pair.first.t, Offset(0.0, 0.0, 0.0, 0.0)
    y, r = _residuals(stencil.at, a, dt, way)
    by_x = _change(_residuals(stencil.along_x, a, dt, way)[0], y, 1 / _NUDGE)
    by_y = _change(_residuals(stencil.along_y, a, dt, way)[0], y, 1 / _NUDGE)
    rho = dot(r - s.q, s.e)
    y = y if rho > 0 else Offset(math.nan, math.nan, math.nan, math.nan)
    if way == ON_TIME:
        return _Linear(stencil.z, y, by_x, by_y, zero, _sigma_on_time(trial.family, a, rho), 0.0, r)
    sigma, sigma_n = _sigma_on_surface(trial, stencil.at, a, dt, r)
    by_z = Offset(0.0, sigma_n * dt, 0.0, 0.0)
    # A patch of sky covers rho^2 / cos of the surface, and a length of orbit is n / v of mean longitude.
    ellipse = stencil.at.ellipse
    normal = r / norm(r) + ellipse.eccentricity  # its length is v over the speed sqrt(mu / p)
    scale = rho**4 * ellipse.b / (ellipse.a * max(abs(dot(normal, s.e)), GRAZING))
    y = _change(plus4(y, stencil.z.z, by_z), zero, 1.0)  # at z.z, and with the longitude wrapped
    return _Linear(stencil.z, y, by_x, by_y, by_z, sigma, np.log(scale), r)


@inline
def _over(y: Offset, sigma: Offset) -> Offset:
    return Offset(y[0] / sigma[0], y[1] / sigma[1], y[2] / sigma[2], y[3] / sigma[3])


@helper
def _evidence(m: _Linear, sigma: Offset, turns: float) -> Evidence:
    """The squared length of y + J z in units of sigma, with `turns` revolutions added to the residual in longitude."""
    u, v, w = _over(m.by_x, sigma), _over(m.by_y, sigma), _over(m.by_z, sigma)
    y = _over(plus4(m.y, TAU * turns, Offset(0.0, 1.0, 0.0, 0.0)), sigma)
    y = plus4(plus4(plus4(y, -m.z.x, u), -m.z.y, v), -m.z.z, w)  # at z = 0
    uv, uw, vw = dot4(u, v), dot4(u, w), dot4(v, w)
    stiffness = Symmetric3(Vec(dot4(u, u), uv, uw), Vec(uv, dot4(v, v), vw), Vec(uw, vw, dot4(w, w)))
    return Evidence(dot4(y, y), Vec(dot4(u, y), dot4(v, y), dot4(w, y)), stiffness)


@inline
def evidence_of(third: Any) -> Evidence:
    rows = (
        Vec(third.s_11, third.s_12, third.s_13),
        Vec(third.s_12, third.s_22, third.s_23),
        Vec(third.s_13, third.s_23, third.s_33),
    )
    return Evidence(third.misfit, Vec(third.pull_1, third.pull_2, third.pull_3), Symmetric3(*rows))


@inline
def _with_prior(s: Symmetric3) -> Symmetric3:
    """Plus the identity: the stiffness of the family's own unit Gaussian."""
    return Symmetric3(s.x + Vec(1.0, 0.0, 0.0), s.y + Vec(0.0, 1.0, 0.0), s.z + Vec(0.0, 0.0, 1.0))


@inline
def best_fit(evidence: Evidence) -> tuple[Vec, float, float]:
    """The likeliest z, the chi-square there, and the share of the family's volume that is left.

    With N = stiffness + 1, they are -N^-1 pull, misfit + pull.z and 1 / sqrt(det N).
    """
    normal = _with_prior(evidence.stiffness)
    z = -1.0 * solve3(normal, evidence.pull)
    return z, max(evidence.misfit + dot(evidence.pull, z), 0.0), 1 / math.sqrt(determinant3(normal))


@inline
def spread_of(evidence: Evidence) -> tuple[Vec, Vec]:
    """Two independent one-sigma moves of (z.x, z.y) that the evidence leaves free, the longer first."""
    normal = _with_prior(evidence.stiffness)
    x, y = solve3(normal, Vec(1.0, 0.0, 0.0)), solve3(normal, Vec(0.0, 1.0, 0.0))
    if x.x > y.y:
        return Vec(x.x, x.y, 0.0) / math.sqrt(x.x), Vec(0.0, math.sqrt(max(y.y - x.y**2 / x.x, 0.0)), 0.0)
    return Vec(y.x, y.y, 0.0) / math.sqrt(y.y), Vec(math.sqrt(max(x.x - y.x**2 / y.y, 0.0)), 0.0, 0.0)


@helper
def _converge(trial: Trial, a: Attributable, way: float, m: _Linear, turns: float) -> tuple[_Linear, bool]:
    """Gauss-Newton, whose first step adds `turns` revolutions. It gives up as soon as the fit is hopeless."""
    for count in range(_MOST_STEPS):
        z, chi2, _share = best_fit(_evidence(m, m.sigma, turns))
        step, now = z - m.z, _over(plus4(m.y, TAU * turns, Offset(0.0, 1.0, 0.0, 0.0)), m.sigma)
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
        stencil = _stencil(trial.family, m.z + scale * step)
        m, turns = _linearise(trial, stencil, a, way), 0.0
    return m, False


@helper
def _put_third(trial: Trial, tracklet: int, a: Attributable, way: float, m: _Linear, bonus: float, row: Any) -> bool:
    """Fill in a converged third, and say whether it is likely enough."""
    family, dt = trial.family, a.t - trial.family.pair.first.t
    # Where a third leaves the orbit loose, what the linear model misses over one sigma is taken as more noise.
    move = spread_of(_evidence(m, m.sigma, 0.0))[0]
    linear = plus4(plus4(plus4(m.y, move.x, m.by_x), move.y, m.by_y), -m.z.z, m.by_z)
    bend = _change(_residuals(_member(family, m.z + move), a, dt, way)[0], linear, 2.0)
    bend = bend if dot4(bend, bend) < math.inf else m.sigma
    sigma = Offset(
        math.hypot(m.sigma[0], bend[0]),
        math.hypot(m.sigma[1], bend[1]),
        math.hypot(m.sigma[2], bend[2]),
        math.hypot(m.sigma[3], bend[3]),
    )
    evidence = _evidence(m, sigma, 0.0)
    z, chi2, share = best_fit(evidence)
    first, second = spread_of(evidence)

    brightness = log_brightness_ratio(absolute_magnitude(a.v_mag, m.r, a.sight.q) - h_at(family, m.z), 2.0)
    log_noise = math.log(TAU**2 * sigma[0] * sigma[1] * sigma[2] * sigma[3]) - m.log_scale
    row.log_peak = brightness - log_noise - log_density(trial.tracklets, trial.background, tracklet)
    row.log_trials = log_trials(trial.tracklets, trial.background, tracklet, gap_to(family, a.t))
    row.log_weight = log_weight_at(family, m.z) - trial.start.log_weight
    row.log_odds = row.log_peak - row.log_trials + row.log_weight + math.log(share) + log_misfit(chi2, 4.0)
    row.id, row.t, row.z_x, row.z_y = tracklet, a.t, z.x, z.y
    row.variance_x, row.variance_y = first.x**2 + second.x**2, first.y**2 + second.y**2
    s = evidence.stiffness
    row.misfit, (row.pull_1, row.pull_2, row.pull_3) = evidence.misfit, evidence.pull
    row.s_11, row.s_12, row.s_13, row.s_22, row.s_23, row.s_33 = s.x.x, s.x.y, s.x.z, s.y.y, s.y.z, s.z.z
    return row.log_odds + bonus > trial.least_log_odds


@helper
def try_third(
    trial: Trial, tracklet: int, a: Attributable, way: float, z: Vec, bonus: float, thirds: Thirds, count: int
) -> int:
    """Fit from z. Append the tracklet to `thirds`, once for each number of revolutions that fits; return the count.

    `bonus` is log odds that something else will add to it.
    """
    start = _linearise(trial, trial.start.stencil if dot(z, z) == 0 else _stencil(trial.family, z), a, way)
    most, slack = 0, math.inf
    if way != ON_TIME:
        # Other numbers of revolutions are tried within three sigmas of the longitude that the other residuals allow.
        untimed = Offset(start.sigma[0], math.inf, start.sigma[2], start.sigma[3])
        first, second = spread_of(_evidence(start, untimed, 0.0))
        by = Vec(start.by_x[1], start.by_y[1], 0.0)
        most, slack = _MOST_TURNS, 3 * math.sqrt(dot(by, first) ** 2 + dot(by, second) ** 2 + start.by_z[1] ** 2)
    for turns in range(-most, most + 1):
        if (turns == 0 or abs(start.y[1] + TAU * turns) < slack) and count < len(thirds):
            m, fits = _converge(trial, a, way, start, float(turns))
            if fits:
                count += _put_third(trial, tracklet, a, way, m, bonus, thirds[count])
    return count
