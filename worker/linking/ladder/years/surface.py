"""How far a tracklet of any date is from one orbit of a source, for one lane.

Years away, a belt orbit can be anywhere on its ellipse. So the tracklet is put where its line of sight meets the
surface |r| + eccentricity.r = p, on its FAR_SIDE or NEAR_SIDE. That gives three residuals that hold at any time: the
height above the orbit's plane, and the velocity out of that plane and in it. The fourth is the *phase*: the mean
longitude that the orbit has by then, less that of the place.

Vectors are on the source's axes. Its orbits are tilted from those by little, so the square of the tilt is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import inline
from app.astro.vectors import Vec, cross, dot
from worker.linking.ladder.years.lanes import (
    DENSITY,
    ETA,
    FIVE,
    FOUR,
    GM,
    HALF,
    ONE,
    PER_GM,
    Q_DOT,
    SIGMA_RATE,
    THREE,
    THREE_HALVES,
    TIME,
    TURN,
    TWO,
    V_MAG,
    ZERO,
    E,
    Q,
    Single,
    Singles,
    angle,
    place_of,
    vec_at,
)
from worker.linking.ladder.years.source import Source, on, orbit_at
from worker.linking.orbits.drift import OSCULATION, drift_over, strength_at
from worker.linking.prior.magnitudes import brightness_ratio

FAR_SIDE, NEAR_SIDE = np.float32(1), np.float32(-1)  # the roots of `two_body.distance_to_shell`
_GRAZING = np.float32(0.05)  # a floor on the cosine at which a sight meets the surface, which keeps its density finite
_LEAST_B2 = np.float32(0.02)  # a floor on 1 - e^2, which keeps a near-parabola finite
_ROUGH_TILT, _ROUGH_PHASE = np.float32(1e-4), np.float32(3e-4)  # radians: what the series here may miss
_MAGNITUDES = np.float32(5 / math.log(10))  # for a factor of e in distance
_PHASE_LAW = np.float32(1.05), np.float32(1.08)  # by the root of the phase angle's chord, and the chord; within 0.05


class Target(NamedTuple):
    e: Vec
    eta: Vec
    q: Vec
    q_dot: Vec
    sigma_rate: Single
    dt: Single  # after the source
    v_mag: Single
    density: Single


class Elements(NamedTuple):
    """An orbit, or a change of one. The change of n is relative."""

    tilt_x: Single  # the plane is z = tilt_x x + tilt_y y
    tilt_y: Single
    k: Single  # the eccentricity vector
    h: Single
    p: Single  # the semi-latus rectum
    longitude: Single  # mean, at the source
    n: Single


class Member(NamedTuple):
    """One orbit of a source."""

    rho: Single
    r: Vec
    inverse_r: Single
    v: Vec
    momentum: Vec
    alpha: Single  # one over a
    b: Single  # sqrt(1 - e^2)
    elements: Elements


class Crossing(NamedTuple):
    """Where a line of sight meets a member's surface."""

    rho: Single
    r: Vec
    inverse_r: Single
    v: Vec
    speed: Single  # sqrt(mu / p)
    inverse_incidence: Single  # one over e . (r / |r| + eccentricity), the surface's normal


class Noise(NamedTuple):
    """Variances from the planets' pull."""

    tilt: Single
    size: Single  # relative, of the size and shape
    phase: Single
    osculation: Single  # relative, of the mean motion


@inline
def target_at(source: Source, lanes: Singles, lane: int) -> Target:
    return Target(
        on(source.axes, vec_at(lanes, E, lane)),
        on(source.axes, vec_at(lanes, ETA, lane)),
        on(source.axes, vec_at(lanes, Q, lane)),
        on(source.axes, vec_at(lanes, Q_DOT, lane)),
        lanes[place_of(SIGMA_RATE, lane)],
        lanes[place_of(TIME, lane)] - source.t,
        lanes[place_of(V_MAG, lane)],
        lanes[place_of(DENSITY, lane)],
    )


@inline
def _mean_longitude(k: Single, h: Single, b: Single, unit: Vec) -> Single:
    """The true longitude less the equation of the centre, whose arctangent is a series."""
    e_cos, e_sin = k * unit.x + h * unit.y, k * unit.y - h * unit.x
    u = e_sin / (ONE + b + e_cos)
    lag = TWO * u * (ONE - u * u * (ONE / THREE - u * u * (ONE / FIVE))) + b * e_sin / (ONE + e_cos)
    return angle(unit.x, unit.y) - lag


@inline
def _longitude_change(o: Elements, unit: Vec, dk: Single, dh: Single, d_unit: Vec) -> Single:
    """Of `_mean_longitude`, from its series 2 e sin f - 3/4 e^2 sin 2f + 1/3 e^3 sin 3f."""
    e_cos, e_sin, turn = o.k * unit.x + o.h * unit.y, o.k * unit.y - o.h * unit.x, cross(unit, d_unit).z
    d_cos, d_sin = dk * unit.x + dh * unit.y - e_sin * turn, dk * unit.y - dh * unit.x + e_cos * turn
    by_sin, by_cos = TWO - THREE_HALVES * e_cos + e_cos**2 - e_sin**2, e_sin * (TWO * e_cos - THREE_HALVES)
    return turn - by_sin * d_sin - by_cos * d_cos


@inline
def member_at(source: Source, x: Single, y: Single, along: Single, across: Single) -> Member:
    rho, (r, v) = orbit_at(source, x, y, along, across)
    inverse_r, c = ONE / math.sqrt(dot(r, r)), cross(r, v)
    (k, h, _), p = PER_GM * cross(v, c) - inverse_r * r, PER_GM * dot(c, c)
    alpha = max(TWO * inverse_r - PER_GM * dot(v, v), _LEAST_B2 / p)
    b, n = math.sqrt(alpha * p), alpha * math.sqrt(GM * alpha)
    elements = Elements(-c.x / c.z, -c.y / c.z, k, h, p, _mean_longitude(k, h, b, inverse_r * r), n)
    return Member(rho, r, inverse_r, v, c, alpha, b, elements)


@inline
def change_of(source: Source, m: Member, d_rho: Single, dv: Vec) -> Elements:
    """With a change of the distance and the velocity."""
    o, unit, e, c = m.elements, m.inverse_r * m.r, source.e, m.momentum
    dc, d_unit = d_rho * cross(e, m.v) + cross(m.r, dv), (d_rho * m.inverse_r) * (e - dot(e, unit) * unit)
    dk, dh, _ = PER_GM * (cross(dv, c) + cross(m.v, dc)) - d_unit
    return Elements(
        -(dc.x + o.tilt_x * dc.z) * (ONE / c.z),
        -(dc.y + o.tilt_y * dc.z) * (ONE / c.z),
        dk,
        dh,
        TWO * PER_GM * dot(c, dc),
        _longitude_change(o, unit, dk, dh, d_unit),
        -THREE * (d_rho * dot(e, unit) * m.inverse_r**2 + PER_GM * dot(m.v, dv)) * (ONE / m.alpha),
    )


@inline
def changes_in_plane(source: Source, m: Member, x: Single, y: Single) -> tuple[Elements, Elements]:
    """The derivatives by x and by y."""
    c = source.velocity
    by_x, by_y = c.x + (TWO * x) * c.xx + y * c.xy, c.y + (TWO * y) * c.yy + x * c.xy
    return change_of(source, m, source.rho.y, by_x), change_of(source, m, source.rho.z, by_y)


@inline
def crossing_of(o: Elements, target: Target, side: Single) -> Crossing:
    """`two_body.distance_to_shell` and `equinoctial.state_toward`, to first order in the tilt."""
    e, q = target.e, target.q
    slack, slope = o.p - o.k * q.x - o.h * q.y, o.k * e.x + o.h * e.y
    a, b, c = ONE - slope * slope, dot(q, e) + slack * slope, dot(q, q) - slack * slack
    rho = (side * math.sqrt(max(b * b - a * c, ZERO)) - b) / a
    r, speed, inverse_r = q + rho * e, math.sqrt(GM / o.p), ONE / (slack - rho * slope)
    v_x, v_y = -speed * (r.y * inverse_r + o.h), speed * (r.x * inverse_r + o.k)
    incidence = side * max(side * (dot(r, e) * inverse_r + slope), _GRAZING)
    return Crossing(rho, r, inverse_r, Vec(v_x, v_y, o.tilt_x * v_x + o.tilt_y * v_y), speed, ONE / incidence)


@inline
def _in_sky(e: Vec, u: Vec) -> tuple[Single, Single]:
    """A velocity's parts across the line of sight: out of the plane, and in it."""
    return u.z - dot(u, e) * e.z, u.y * e.x - u.x * e.y


@inline
def residuals(m: Member, target: Target, at: Crossing) -> tuple[Vec, Single]:
    """The three that hold at any time; and the phase, but for n dt."""
    o, slip = m.elements, at.v - target.q_dot - at.rho * target.eta
    miss = Vec(at.r.z - o.tilt_x * at.r.x - o.tilt_y * at.r.y, *_in_sky(target.e, slip))
    return miss, o.longitude - _mean_longitude(o.k, o.h, m.b, at.inverse_r * at.r)


@inline
def effect(o: Elements, d: Elements, target: Target, at: Crossing) -> tuple[Vec, Single]:
    """Of a change d of the elements, on the three residuals and on the phase."""
    e, unit = target.e, at.inverse_r * at.r
    d_rho = (d.p - d.k * at.r.x - d.h * at.r.y) * at.inverse_incidence
    d_unit, slower = (d_rho * at.inverse_r) * (e - dot(unit, e) * unit), HALF * PER_GM * d.p * at.speed**2
    dv_x, dv_y = -at.speed * (d_unit.y + d.h) - slower * at.v.x, at.speed * (d_unit.x + d.k) - slower * at.v.y
    dv = Vec(dv_x, dv_y, d.tilt_x * at.v.x + d.tilt_y * at.v.y + o.tilt_x * dv_x + o.tilt_y * dv_y)
    d_height = d_rho * (e.z - o.tilt_x * e.x - o.tilt_y * e.y) - d.tilt_x * at.r.x - d.tilt_y * at.r.y
    d_phase = d.longitude + o.n * target.dt * d.n - _longitude_change(o, unit, d.k, d.h, d_unit)
    return Vec(d_height, *_in_sky(e, dv - d_rho * target.eta)), d_phase


@inline
def noise_of(m: Member, dt: Single, loose: Single) -> Noise:
    """`loose` is a relative variance of the source's velocity that is to count as noise too."""
    strength = strength_at(ONE / m.alpha, math.sqrt(m.elements.k**2 + m.elements.h**2))
    drift = drift_over(strength, dt)
    osculation = np.float32(OSCULATION * strength) ** 2 + FOUR * loose
    size = (np.float32(drift.shape) ** 2 + HALF * osculation) / m.b**4
    tilt = (FOUR * np.float32(drift.plane)) ** 2 + loose + _ROUGH_TILT**2
    return Noise(tilt, size, np.float32(drift.longitude) ** 2 + FOUR * size + _ROUGH_PHASE**2, osculation)


@inline
def variances(noise: Noise, target: Target, at: Crossing) -> Vec:
    """Of the three residuals."""
    r2, speed2, steepness = dot(at.r, at.r), at.speed**2, target.e.z**2
    depth, measured = THREE_HALVES * r2 * noise.size, (at.rho * target.sigma_rate) ** 2
    return Vec(
        r2 * noise.tilt + steepness * depth,
        speed2 * (noise.tilt + steepness * noise.size) + target.eta.z**2 * depth + measured,
        speed2 * noise.size + dot(target.eta, target.eta) * depth + measured,
    )


@inline
def _dimming(unit: Vec, e: Vec) -> Single:
    """By the phase, in magnitudes."""
    chord = math.sqrt(dot(unit - e, unit - e))
    return _PHASE_LAW[0] * math.sqrt(chord) + _PHASE_LAW[1] * chord


@inline
def h_difference(source: Source, m: Member, target: Target, at: Crossing) -> Single:
    """The target's less the source's. The log of the ratio of distances is the series of atanh in its fourth root."""
    root = math.sqrt(math.sqrt(m.rho * at.inverse_r / (at.rho * m.inverse_r)))
    u = (root - ONE) / (root + ONE)
    by_distance = _MAGNITUDES * FOUR * TWO * u * (ONE + u * u * (ONE / THREE))
    by_phase = _dimming(m.inverse_r * m.r, source.e) - _dimming(at.inverse_r * at.r, target.e)
    return target.v_mag - source.v_mag + by_distance + by_phase


@inline
def peak_ratio(source: Source, m: Member, target: Target, at: Crossing, volume: Single) -> Single:
    """The likelihood ratio of a perfect fit against chance. `volume` is the determinant of the residuals' covariance.

    A patch of sky covers rho^2 / cos of the surface, a rate is a velocity over rho, and a length of orbit is n / v of
    mean longitude.
    """
    scale = at.rho**4 * m.b**3 * at.speed**2 * PER_GM * abs(at.inverse_incidence)
    brightness = np.float32(brightness_ratio(h_difference(source, m, target, at), 2.0))
    return scale * brightness / (TURN**2 * math.sqrt(volume) * target.density)
