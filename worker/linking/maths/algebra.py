"""Small dense linear algebra for kernels, where a call to LAPACK would cost more than the work. Every step uses it.

A *system* is a least-squares problem as one array [equation, unknowns + 1]: each row has its partials and then its
residual, all divided by its sigma. `triangulate` reduces it, and `correction` and `log_volume` read the result.
"""

import math
from typing import NamedTuple

from app.astro.compiled import Floats, helper, inline
from app.astro.vectors import Vec, cross, dot
from worker.linking.sky.attributable import Offset


class Symmetric3(NamedTuple):
    """A symmetric matrix by its rows."""

    x: Vec
    y: Vec
    z: Vec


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
def determinant3(m: Symmetric3) -> float:
    return dot(m.x, cross(m.y, m.z))


@inline
def solve3(m: Symmetric3, b: Vec) -> Vec:
    """m^-1 b, by Cramer's rule."""
    return Vec(dot(cross(m.y, m.z), b), dot(cross(m.z, m.x), b), dot(cross(m.x, m.y), b)) / determinant3(m)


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


@helper
def triangulate(system: Floats) -> None:
    """Householder-reduce the rows [partials | residual] to upper triangular form.

    The last pivot is then the root of chi-square.
    """
    n_rows, n_columns = system.shape
    for pivot in range(min(n_columns, n_rows)):
        length2 = 0.0
        for row in range(pivot, n_rows):
            length2 += system[row, pivot] ** 2
        if length2 == 0.0:
            continue
        diagonal = -math.copysign(math.sqrt(length2), system[pivot, pivot])
        system[pivot, pivot] -= diagonal
        for column in range(pivot + 1, n_columns):
            overlap = 0.0
            for row in range(pivot, n_rows):
                overlap += system[row, pivot] * system[row, column]
            overlap /= diagonal * system[pivot, pivot]
            for row in range(pivot, n_rows):
                system[row, column] += overlap * system[row, pivot]
        for row in range(pivot, n_rows):
            system[row, pivot] = diagonal if row == pivot else 0.0


@helper
def correction(system: Floats, step: Floats) -> float:
    """Fill in the step that minimises a triangulated system's residuals, and return the chi-square it removes."""
    n, removed = len(step), 0.0
    for row in range(n - 1, -1, -1):
        total = system[row, n]
        for column in range(row + 1, n):
            total += system[row, column] * step[column]
        step[row] = -total / system[row, row]
        removed += system[row, n] ** 2
    return removed


@inline
def log_volume(system: Floats) -> float:
    """The log of the integral of exp(-chi^2 / 2) over a triangulated system's unknowns, relative to its peak.

    That is the product of sqrt(2 pi) / |pivot| over the unknowns.
    """
    total = 0.0
    for row in range(system.shape[1] - 1):
        total += math.log(math.sqrt(2 * math.pi) / abs(system[row, row]))
    return total
