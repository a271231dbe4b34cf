"""The screen, the second sieve of rungs 4 and 5.

It is a quick, vectorised first fit of many tracklets to one anchor's family, on the surface that `_thirds` describes.
The family's elements are cubics in z, on the axes of its central orbit: x toward the anchor, z along the pole. Its
other planes are tilted by little, so second-order terms in the tilt are left out.

All that runs for each lane is in single precision, which any constant of Python's would undo.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.kepler import eccentricity_vector
from app.astro.vectors import Vec, cross, dot, norm
from worker.linking.ladder.cloud import DISC, SAMPLES
from worker.linking.ladder.family import Family, state_at_first
from worker.linking.ladder.thirds import GRAZING, Trial, surface_noise

LANES = 64  # tracklets that are screened at once, and signatures in a tile
# A sight is one row of these; `lanes` holds them a field at a time, followed by the results.
SIGHT = ("e", "e", "e", "eta", "eta", "eta", "q", "q", "q", "q_dot", "q_dot", "q_dot", "sigma_rate", "t")
SIGMA_RATE, TIME = 12, 13
Z_X, Z_Y, CHI2, PEAK, RHO = range(len(SIGHT), len(SIGHT) + 5)
LANES_SIZE = (RHO + 1) * LANES
Singles = NDArray[np.float32]
Single = Any  # np.float32, for which mypy knows too little arithmetic

_STEPS = 3  # of Gauss-Newton, the same for every lane so that the loop vectorises
_POINTS = 0.8 * DISC  # in z: where the cubics are fitted, out to 2.8 sigmas
_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3))
_TERMS = np.array([_POINTS.real**i * _POINTS.imag**j for i, j in _POWERS]).T.copy()  # [point, term]
_LEAST_SQUARES = np.linalg.pinv(_TERMS)
_DEGREES = np.array([i + j for i, j in _POWERS])
FIT_SHAPE = (6, SAMPLES + len(_POWERS))  # work space: for each element its values at the points, then its cubic

_ZERO, _HALF, _ONE, _TWO, _THREE, _FIVE = np.array([0, 0.5, 1, 2, 3, 5], np.float32)
_GM, _PI, _TAU = np.array([GM_SUN, math.pi, TAU], np.float32)
_LONGEST_STEP = np.float32(2.5)  # in z
_GRAZING = np.float32(GRAZING)
_LEAST_B2 = np.float32(0.02)  # a floor on 1 - e^2, which keeps a near-parabola finite
_ATAN = tuple(np.array([0.995354, -0.288679, 0.079331], np.float32))  # an odd quintic within 7e-4 of atan on [0, 1]
_PHASE_BEND = np.float32(0.15)  # of the phase's range over the fit's uncertainty: what a linear model may miss


class _Elements(NamedTuple):
    """An orbit, a change of one, or the cubics that give them."""

    tilt_x: Any  # the plane is z = tilt_x x + tilt_y y
    tilt_y: Any
    k: Any  # the eccentricity vector
    h: Any
    p: Any  # the semi-latus rectum
    longitude: Any  # mean, at the anchor


class Model(NamedTuple):
    axes: tuple[Vec, Vec, Vec]
    cubics: _Elements
    t: Single  # the anchor's, less the sights' epoch
    tilt: Single  # variances: of the plane, relative of the size and shape, and of the mean longitude
    size: Single
    longitude: Single
    osculation: Single  # relative, of the mean motion


@inline
def _lag(e_cos: Any, e_sin: Any, b: Any) -> Any:
    """The true anomaly less the mean, from e cos f, e sin f and sqrt(1 - e^2). The arctangent is a series."""
    u = e_sin / (_ONE + b + e_cos)
    return _TWO * u * (_ONE - u * u * (_ONE / _THREE - u * u / _FIVE)) + b * e_sin / (_ONE + e_cos)


@helper
def _tabulate(family: Family, axes: tuple[Vec, Vec, Vec], scale: float, fit: Floats) -> bool:
    """The elements at the points. False if one is all but unbound, or leaves the central plane far behind."""
    for point in range(SAMPLES):
        state = state_at_first(family, Vec(scale * _POINTS[point].real, scale * _POINTS[point].imag, 0.0))
        c, eccentricity = _on(axes, cross(state.r, state.v)), _on(axes, eccentricity_vector(state))
        r, b2 = _on(axes, state.r), 1 - dot(eccentricity, eccentricity)
        if not (b2 > 0.05 and c.z > 0.9 * norm(c)):
            return False
        lag = _lag(dot(eccentricity, r) / norm(r), cross(eccentricity, r).z / norm(r), math.sqrt(b2))
        fit[0, point], fit[1, point], fit[2, point], fit[3, point] = -c.x / c.z, -c.y / c.z, *eccentricity[:2]
        fit[4, point], fit[5, point] = dot(c, c) / GM_SUN, math.atan2(r.y, r.x) - lag
    return True


@helper
def _fit_cubic(values: Floats, scale: float) -> float:
    """Write the coefficients after the values, and return the variance of what they miss."""
    for term in range(len(_POWERS)):
        total = 0.0
        for point in range(SAMPLES):
            total += _LEAST_SQUARES[term, point] * values[point]
        values[SAMPLES + term] = total
    missed = 0.0
    for point in range(SAMPLES):
        total = 0.0
        for term in range(len(_POWERS)):
            total += _TERMS[point, term] * values[SAMPLES + term]
        missed += (total - values[point]) ** 2 / SAMPLES
    for term in range(len(_POWERS)):
        values[SAMPLES + term] /= scale ** _DEGREES[term]
    return missed


@inline
def _five(values: Floats, at: int) -> tuple[Single, ...]:
    a, b, c, d, e = values[at], values[at + 1], values[at + 2], values[at + 3], values[at + 4]
    return np.float32(a), np.float32(b), np.float32(c), np.float32(d), np.float32(e)


@helper
def _cubic(fit: Floats, element: int) -> tuple[Single, ...]:
    return _five(fit[element], SAMPLES) + _five(fit[element], SAMPLES + 5)


@inline
def _single(u: Vec) -> Vec:
    return Vec(np.float32(u.x), np.float32(u.y), np.float32(u.z))  # type: ignore[arg-type]


@inline
def _on(axes: tuple[Vec, Vec, Vec], u: Vec) -> Vec:
    return Vec(dot(u, axes[0]), dot(u, axes[1]), dot(u, axes[2]))


@helper
def model_of(trial: Trial, epoch: float, typical_gap: float, fit: Floats) -> Model:
    """The family's cubics and noise. `fit` is work space of FIT_SHAPE, and `epoch` is that of the sights' times.

    Where the family is too wide for cubics they are fitted to a smaller part of it. What they miss is added to the
    noise.
    """
    ellipse, scale = trial.start.stencil.at.ellipse, 1.0
    axes = (ellipse.f, ellipse.g, ellipse.w)
    while not _tabulate(trial.family, axes, scale, fit) and scale > 0.05:
        scale *= 0.7
    tilt, size, longitude, osculation = surface_noise(trial, ellipse, typical_gap)
    tilt += _fit_cubic(fit[0], scale) + _fit_cubic(fit[1], scale)
    shape = _fit_cubic(fit[2], scale) + _fit_cubic(fit[3], scale) + _fit_cubic(fit[4], scale) / fit[4, SAMPLES] ** 2
    longitude += _fit_cubic(fit[5], scale)
    return Model(
        (_single(axes[0]), _single(axes[1]), _single(axes[2])),
        _Elements(_cubic(fit, 0), _cubic(fit, 1), _cubic(fit, 2), _cubic(fit, 3), _cubic(fit, 4), _cubic(fit, 5)),
        np.float32(trial.family.pair.first.t - epoch),
        np.float32(tilt),
        np.float32(size + shape),
        np.float32(longitude),
        np.float32(osculation + shape),
    )


@inline
def _value(c: tuple[Single, ...], x: Single, y: Single) -> tuple[Single, Single, Single]:
    """A cubic, and its derivatives by x and y."""
    in_y, by_x, by_xx = c[2] + y * (c[5] + y * c[9]), c[1] + y * (c[4] + y * c[8]), c[3] + y * c[7]
    value = c[0] + y * in_y + x * (by_x + x * (by_xx + x * c[6]))
    along_x = by_x + x * (_TWO * by_xx + _THREE * x * c[6])
    along_y = in_y + y * (c[5] + _TWO * y * c[9]) + x * (c[4] + _TWO * y * c[8] + x * c[7])
    return value, along_x, along_y


@inline
def _elements(cubics: _Elements, x: Single, y: Single) -> tuple[_Elements, _Elements, _Elements]:
    """At z, and their derivatives."""
    a, b, k = _value(cubics.tilt_x, x, y), _value(cubics.tilt_y, x, y), _value(cubics.k, x, y)
    h, p, m = _value(cubics.h, x, y), _value(cubics.p, x, y), _value(cubics.longitude, x, y)
    return (
        _Elements(a[0], b[0], k[0], h[0], p[0], m[0]),
        _Elements(a[1], b[1], k[1], h[1], p[1], m[1]),
        _Elements(a[2], b[2], k[2], h[2], p[2], m[2]),
    )


class _Crossing(NamedTuple):
    """Where a line of sight meets an orbit's surface."""

    e: Vec
    eta: Vec
    rho: Single
    r: Vec
    inverse_r: Single
    v: Vec
    speed: Single  # sqrt(mu / p)
    inverse_incidence: Single  # one over e . (r / |r| + eccentricity), the surface's normal


@inline
def _in_sky(e: Vec, u: Vec) -> tuple[Single, Single]:
    """A velocity's parts across the line of sight: out of the plane, and in it."""
    return u.z - dot(u, e) * e.z, u.y * e.x - u.x * e.y


@inline
def _cross_surface(o: _Elements, e: Vec, eta: Vec, q: Vec, side: Single) -> _Crossing:
    """`two_body.distance_to_shell` and `equinoctial.state_toward`, to first order in the tilt."""
    slack, slope = o.p - o.k * q.x - o.h * q.y, o.k * e.x + o.h * e.y
    a, b, c = _ONE - slope * slope, dot(q, e) + slack * slope, dot(q, q) - slack * slack
    rho = (side * math.sqrt(max(b * b - a * c, _ZERO)) - b) / a
    r, speed = q + rho * e, math.sqrt(_GM / o.p)
    inverse_r = _ONE / (slack - rho * slope)
    v_x, v_y = -speed * (r.y * inverse_r + o.h), speed * (r.x * inverse_r + o.k)
    incidence = side * max(side * (dot(r, e) * inverse_r + slope), _GRAZING)
    v = Vec(v_x, v_y, o.tilt_x * v_x + o.tilt_y * v_y)
    return _Crossing(e, eta, rho, r, inverse_r, v, speed, _ONE / incidence)


@inline
def _along(o: _Elements, d: _Elements, at: _Crossing, n_dt: Single, b2: Single) -> tuple[Vec, Single]:
    """The change of the three residuals, and of the phase, with a change d of the elements."""
    e, unit = at.e, at.inverse_r * at.r
    d_rho = (d.p - d.k * at.r.x - d.h * at.r.y) * at.inverse_incidence
    d_unit, slower = (d_rho * at.inverse_r) * (e - dot(unit, e) * unit), _HALF * d.p * at.speed**2 / _GM
    dv_x, dv_y = -at.speed * (d_unit.y + d.h) - slower * at.v.x, at.speed * (d_unit.x + d.k) - slower * at.v.y
    dv = Vec(dv_x, dv_y, d.tilt_x * at.v.x + d.tilt_y * at.v.y + o.tilt_x * dv_x + o.tilt_y * dv_y)
    d_height = d_rho * (e.z - o.tilt_x * e.x - o.tilt_y * e.y) - d.tilt_x * at.r.x - d.tilt_y * at.r.y
    d_n = -_THREE * ((o.k * d.k + o.h * d.h) / b2 + slower)  # relative
    d_phase = d.longitude + n_dt * d_n - cross(unit, d_unit).z + _TWO * (d.k * unit.y - d.h * unit.x)
    return Vec(d_height, *_in_sky(e, dv - d_rho * at.eta)), d_phase


@inline
def _angle(x: Single, y: Single) -> Single:
    """atan2(y, x), in a form that vectorises."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y))
    angle = ratio * (_ATAN[0] + ratio**2 * (_ATAN[1] + ratio**2 * _ATAN[2]))
    angle = _HALF * _PI - angle if abs(y) > abs(x) else angle
    return math.copysign(_PI - angle if x < _ZERO else angle, y)


@inline
def _weights(model: Model, at: _Crossing, sigma_rate: Single) -> Vec:
    """One over the variances that `_thirds` gives the height and the two velocities."""
    r2, speed2, steepness = dot(at.r, at.r), at.speed**2, at.e.z**2
    depth, measured = _THREE * _HALF * r2 * model.size, (at.rho * sigma_rate) ** 2
    height = r2 * model.tilt + steepness * depth
    out_of_plane = speed2 * (model.tilt + steepness * model.size) + at.eta.z**2 * depth + measured
    return Vec(
        _ONE / height, _ONE / out_of_plane, _ONE / (speed2 * model.size + dot(at.eta, at.eta) * depth + measured)
    )


@inline
def _weighted(weights: Vec, u: Vec, v: Vec) -> Single:
    return weights.x * u.x * v.x + weights.y * u.y * v.y + weights.z * u.z * v.z


@inline
def place_of(field: int, lane: int) -> np.uint64:
    return np.uint64(field * LANES + lane)


@inline
def _vec(lanes: Singles, field: int, lane: int) -> Vec:
    return Vec(lanes[place_of(field, lane)], lanes[place_of(field + 1, lane)], lanes[place_of(field + 2, lane)])


@helper
def _step(model: Model, side: Single, lanes: Singles) -> None:
    """One step for each lane on the three residuals that hold at any time; then the phase is tested where it ends."""
    for lane in range(LANES):
        e, eta = _on(model.axes, _vec(lanes, 0, lane)), _on(model.axes, _vec(lanes, 3, lane))
        q, q_dot = _on(model.axes, _vec(lanes, 6, lane)), _on(model.axes, _vec(lanes, 9, lane))
        x, y, dt = lanes[place_of(Z_X, lane)], lanes[place_of(Z_Y, lane)], lanes[place_of(TIME, lane)] - model.t
        o, by_x, by_y = _elements(model.cubics, x, y)
        at, b2 = _cross_surface(o, e, eta, q, side), max(_ONE - o.k**2 - o.h**2, _LEAST_B2)
        b = math.sqrt(b2)
        n_dt = dt * at.speed**3 * b2 * b / _GM
        miss = Vec(at.r.z - o.tilt_x * at.r.x - o.tilt_y * at.r.y, *_in_sky(e, at.v - q_dot - at.rho * eta))
        (u, phase_u), (v, phase_v) = _along(o, by_x, at, n_dt, b2), _along(o, by_y, at, n_dt, b2)

        w = _weights(model, at, lanes[place_of(SIGMA_RATE, lane)])
        # The normal equations in z. The ones, and the x and y in the pulls, are the family's own unit Gaussian.
        uu, uv, vv = _weighted(w, u, u) + _ONE, _weighted(w, u, v), _weighted(w, v, v) + _ONE
        pull_u, pull_v = _weighted(w, u, miss) + x, _weighted(w, v, miss) + y
        inverse = _ONE / (uu * vv - uv * uv)
        step_x, step_y = (uv * pull_v - vv * pull_u) * inverse, (uv * pull_u - uu * pull_v) * inverse
        left = miss + step_x * u + step_y * v
        chi2 = _weighted(w, left, left) + (x + step_x) ** 2 + (y + step_y) ** 2

        # The phase is the mean longitude that the orbit has by then, less that of the place where it is seen.
        e_cos, e_sin = (o.k * at.r.x + o.h * at.r.y) * at.inverse_r, (o.k * at.r.y - o.h * at.r.x) * at.inverse_r
        phase = (
            o.longitude + n_dt - _angle(at.r.x, at.r.y) + _lag(e_cos, e_sin, b) + step_x * phase_u + step_y * phase_v
        )
        phase -= _TAU * np.rint(phase / _TAU)
        variance = (vv * phase_u**2 - _TWO * uv * phase_u * phase_v + uu * phase_v**2) * inverse
        variance += model.longitude + n_dt**2 * (model.osculation + (_PHASE_BEND**2 * (uu + vv) * inverse) ** 2)
        variance = min(variance, _TAU)  # a Gaussian this wide is as low as a phase that can be anything

        # From a density of the residuals to one of position and rate, as in `_thirds._linearise`.
        scale = at.rho**4 * b2 * b * at.speed**2 / _GM * abs(at.inverse_incidence)
        lanes[place_of(PEAK, lane)] = scale * math.sqrt(w.x * w.y * w.z * inverse / variance) / _TAU**2
        lanes[place_of(CHI2, lane)], lanes[place_of(RHO, lane)] = chi2 + phase**2 / variance, at.rho
        lanes[place_of(Z_X, lane)] = x + max(min(step_x, _LONGEST_STEP), -_LONGEST_STEP)
        lanes[place_of(Z_Y, lane)] = y + max(min(step_y, _LONGEST_STEP), -_LONGEST_STEP)


@helper
def screen(model: Model, side: float, lanes: Singles) -> None:
    """Fill in each lane's z, chi-square, distance, and the peak of its density in position and rate."""
    for lane in range(LANES):
        lanes[place_of(Z_X, lane)] = lanes[place_of(Z_Y, lane)] = 0.0
    for _ in range(_STEPS):
        _step(model, np.float32(side), lanes)
