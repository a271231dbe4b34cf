"""Small dense linear algebra for kernels, where a call to LAPACK would cost more than the work. Every step uses it.

A *system* is a least-squares problem as one array [equation, unknowns + 1]: each row has its partials and then its
residual, all divided by its sigma. `triangulate` reduces it, and `correction` and `log_volume` read the result.
"""

import math
from typing import NamedTuple

from app.astro.compiled import Floats, helper, inline
from app.astro.vectors import Vec, cross, dot


class Symmetric3(NamedTuple):
    """A symmetric matrix by its rows."""

    x: Vec
    y: Vec
    z: Vec


@inline
def determinant3(m: Symmetric3) -> float:
    return dot(m.x, cross(m.y, m.z))


@inline
def solve3(m: Symmetric3, b: Vec) -> Vec:
    """m^-1 b, by Cramer's rule."""
    return Vec(dot(cross(m.y, m.z), b), dot(cross(m.z, m.x), b), dot(cross(m.x, m.y), b)) / determinant3(m)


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
