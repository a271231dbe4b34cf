"""Position and rate on the sky as a vector of four, and its covariance."""

import math
from typing import NamedTuple

from app.astro.compiled import inline


class Offset(NamedTuple):
    """Position and rate in a tracklet's tangent plane, along and across its motion."""

    along: float
    across: float
    rate_along: float
    rate_across: float


class Symmetric4(NamedTuple):
    """A covariance of Offsets, or its Cholesky factor: the lower triangle by rows."""

    aa: float
    ba: float
    bb: float
    ca: float
    cb: float
    cc: float
    da: float
    db: float
    dc: float
    dd: float


@inline
def dot4(u: Offset, v: Offset) -> float:
    return u.along * v.along + u.across * v.across + u.rate_along * v.rate_along + u.rate_across * v.rate_across


@inline
def plus4(u: Offset, scale: float, v: Offset) -> Offset:
    """u + scale v."""
    return Offset(
        u.along + scale * v.along,
        u.across + scale * v.across,
        u.rate_along + scale * v.rate_along,
        u.rate_across + scale * v.rate_across,
    )


@inline
def measurement_covariance(sigma_position: float, sigma_rate: float) -> Symmetric4:
    """Of one attributable. It is diagonal, as position and rate are independent at the weighted mean time."""
    return Symmetric4(sigma_position**2, 0.0, sigma_position**2, 0.0, 0.0, sigma_rate**2, 0.0, 0.0, 0.0, sigma_rate**2)


@inline
def plus_outer4(m: Symmetric4, weight: float, u: Offset) -> Symmetric4:
    """m + weight u u'."""
    a, b, c, d = u
    return Symmetric4(
        m.aa + weight * a * a,
        m.ba + weight * b * a,
        m.bb + weight * b * b,
        m.ca + weight * c * a,
        m.cb + weight * c * b,
        m.cc + weight * c * c,
        m.da + weight * d * a,
        m.db + weight * d * b,
        m.dc + weight * d * c,
        m.dd + weight * d * d,
    )


@inline
def cholesky4(m: Symmetric4) -> Symmetric4:
    """The lower triangle L with L L' = m."""
    aa = math.sqrt(m.aa)
    ba, ca, da = m.ba / aa, m.ca / aa, m.da / aa
    bb = math.sqrt(m.bb - ba * ba)
    cb, db = (m.cb - ca * ba) / bb, (m.db - da * ba) / bb
    cc = math.sqrt(m.cc - ca * ca - cb * cb)
    dc = (m.dc - da * ca - db * cb) / cc
    return Symmetric4(aa, ba, bb, ca, cb, cc, da, db, dc, math.sqrt(m.dd - da * da - db * db - dc * dc))


@inline
def whitened(factor: Symmetric4, u: Offset) -> Offset:
    """L^-1 u for the Cholesky factor L. Its squared length is the chi-square of u under that covariance."""
    a = u.along / factor.aa
    b = (u.across - factor.ba * a) / factor.bb
    c = (u.rate_along - factor.ca * a - factor.cb * b) / factor.cc
    return Offset(a, b, c, (u.rate_across - factor.da * a - factor.db * b - factor.dc * c) / factor.dd)


@inline
def volume4(factor: Symmetric4) -> float:
    """One over the peak density of the normal distribution with this Cholesky factor."""
    return (2 * math.pi) ** 2 * factor.aa * factor.bb * factor.cc * factor.dd
