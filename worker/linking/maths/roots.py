"""The real roots of a polynomial of degree 9 or less in an interval, by Descartes' rule of signs.

This is how link2 and link3 find their distances. On a cell, the Bernstein coefficients change sign at least as often as
the polynomial does (Lane and Riesenfeld 1981). No change means no root, and one change means one. A cell with more is
divided again, so that no simple root is lost.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline
from worker.linking.maths.polynomials import Poly

DEGREE = 9  # link2's
Coefficients = tuple[float, ...]  # DEGREE + 1 of them, the constant first

NEAREST, FARTHEST = 0.02, 200.0  # the distances searched, in au; nearer, the Earth's pull spoils the integrals
_CELLS = 16  # of a grid, which are tested side by side
# Finest where asteroids are, so that few cells need dividing again. The edges affect only the speed.
_FIRST_GRID = np.array(
    [NEAREST, 0.06, 0.15, 0.3, 0.5, 0.7, 0.9, 1.15, 1.4, 1.7, 2.1, 2.6, 3.4, 5.0, 9.0, 25.0, FARTHEST]
)
_MAX_GRIDS = 24  # bounds the work on a multiple root, which no division separates
_NARROWEST = 1e-9  # au; a cell this narrow is not divided
_BLIND_STEPS = 3  # the first steps are taken for all roots at once, one per vector lane


class RootSpace(NamedTuple):
    """Work space for `real_roots`, so that it need not allocate. All but `grids` are [_CELLS]."""

    roots: Floats
    lows: Floats  # each root's bracket
    highs: Floats
    grids: Floats  # cell edges, one grid after another
    changes: Ints  # by cell
    busy: Ints  # the cells that have any


def root_space() -> RootSpace:
    grids, by_cell = np.resize(_FIRST_GRID, _MAX_GRIDS * (_CELLS + 1)), np.zeros((2, _CELLS), np.int64)
    return RootSpace(np.ones(_CELLS), np.ones(_CELLS), np.ones(_CELLS), grids, *by_cell)


@inline
def value_at(p: Any, x: Any) -> Any:
    """By Horner's rule, for real or complex x. The constant comes first in p."""
    total = 0.0 * x
    for power in range(len(p) - 1, -1, -1):
        total = total * x + p[power]
    return total


@inline
def derivative(p: Coefficients) -> Coefficients:
    return p[1], 2 * p[2], 3 * p[3], 4 * p[4], 5 * p[5], 6 * p[6], 7 * p[7], 8 * p[8], 9 * p[9], 0.0


@inline
def _on_half_line(p: Coefficients, low: float, high: float) -> Coefficients:
    """(1 + y)^9 p((low + high y) / (1 + y)), whose positive roots are p's in the cell. By Horner's rule."""
    x = Poly(((low, high),))
    total = p[9] * x + p[8] * Poly(((1.0, 1.0),))
    total2 = total * x + p[7] * Poly(((1.0, 2.0, 1.0),))
    total3 = total2 * x + p[6] * Poly(((1.0, 3.0, 3.0, 1.0),))
    total4 = total3 * x + p[5] * Poly(((1.0, 4.0, 6.0, 4.0, 1.0),))
    total5 = total4 * x + p[4] * Poly(((1.0, 5.0, 10.0, 10.0, 5.0, 1.0),))
    total6 = total5 * x + p[3] * Poly(((1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0),))
    total7 = total6 * x + p[2] * Poly(((1.0, 7.0, 21.0, 35.0, 35.0, 21.0, 7.0, 1.0),))
    total8 = total7 * x + p[1] * Poly(((1.0, 8.0, 28.0, 56.0, 70.0, 56.0, 28.0, 8.0, 1.0),))
    return (total8 * x + p[0] * Poly(((1.0, 9.0, 36.0, 84.0, 126.0, 126.0, 84.0, 36.0, 9.0, 1.0),))).rows[0]


@inline
def _sign_changes(c: Coefficients) -> int:
    low = (c[0] * c[1] < 0) + (c[1] * c[2] < 0) + (c[2] * c[3] < 0) + (c[3] * c[4] < 0) + (c[4] * c[5] < 0)
    return low + (c[5] * c[6] < 0) + (c[6] * c[7] < 0) + (c[7] * c[8] < 0) + (c[8] * c[9] < 0)


@inline
def _by_estrin(p: Coefficients, x: float) -> float:
    """The value, by Estrin's scheme, whose products do not wait for each other as Horner's do."""
    x2 = x * x
    low, high = (p[0] + p[1] * x) + (p[2] + p[3] * x) * x2, (p[4] + p[5] * x) + (p[6] + p[7] * x) * x2
    return low + (high + (p[8] + p[9] * x) * x2 * x2) * (x2 * x2)


@inline
def _value_and_slopes(p: Coefficients, x: float) -> tuple[float, float, float]:
    """p, p' and p''/2."""
    slope = derivative(p)
    return _by_estrin(p, x), _by_estrin(slope, x), 0.5 * _by_estrin(derivative(slope), x)


@inline
def _halley_step(p: Coefficients, x: float) -> tuple[float, float, bool]:
    """The value, the step to subtract, and whether that step reaches the root.

    The step is p p' / (p'^2 - p p'' / 2). It cubes the error, so one under 3e-4 of x is the last, unless another root
    is near.
    """
    value, slope, bend = _value_and_slopes(p, x)
    step = value * slope / (slope * slope - value * bend)
    return value, step, (abs(step) < 3e-4 * x) & (abs(value * bend) < 1e-3 * slope * slope)


@inline
def _only_root(p: Coefficients, low: float, high: float, x: float) -> float:
    """Halley's method, with bisection wherever it would leave the bracket."""
    for _ in range(60):
        value, step, is_last = _halley_step(p, x)
        if is_last and low <= x - step <= high:
            return x - step
        is_below_root = (value < 0) == (_by_estrin(p, low) < 0)
        low, high = (x, high) if is_below_root else (low, x)
        x = x - step if low < x - step < high else 0.5 * (low + high)
    return x


@inline
def _busy_cells(p: Coefficients, space: RootSpace, grid: int) -> int:
    """Count each cell's sign changes, and list the cells that have any. Neither loop branches."""
    first, count = np.uint64(grid * (_CELLS + 1)), 0
    for cell in range(len(space.changes)):
        at = first + np.uint64(cell)
        space.changes[cell] = _sign_changes(_on_half_line(p, space.grids[at], space.grids[at + np.uint64(1)]))
    for cell in range(_CELLS):
        space.busy[np.uint64(count)] = cell
        count += space.changes[cell] > 0
    return count


@inline
def _bracket_roots(p: Coefficients, space: RootSpace) -> int:
    """Fill in a bracket for each root, and return their number. A cell with several changes becomes a new grid."""
    found, grid, n_grids = 0, 0, 1
    while grid < n_grids:
        for k in range(_busy_cells(p, space, grid)):
            cell = space.busy[k]
            low, high = space.grids[grid * (_CELLS + 1) + cell], space.grids[grid * (_CELLS + 1) + cell + 1]
            if space.changes[cell] > 1 and n_grids < _MAX_GRIDS and high - low > _NARROWEST:
                for edge in range(_CELLS + 1):
                    space.grids[np.uint64(n_grids * (_CELLS + 1) + edge)] = low + (high - low) * edge / _CELLS
                n_grids += 1
            elif space.changes[cell] % 2 == 1 and found < DEGREE:
                space.lows[found], space.highs[found], space.roots[found] = low, high, 0.5 * (low + high)
                found += 1
        grid += 1
    return found


@helper
def real_roots(p: Coefficients, space: RootSpace) -> int:
    """Put the roots between NEAREST and FARTHEST in space.roots, and return their number."""
    found = _bracket_roots(p, space)
    for _ in range(_BLIND_STEPS):
        for k in range(len(space.roots)):
            x = space.roots[k] - _halley_step(p, space.roots[k])[1]
            space.roots[k] = min(max(x, space.lows[k]), space.highs[k])
    for k in range(found):
        space.roots[k] = _only_root(p, space.lows[k], space.highs[k], space.roots[k])
    return found


@inline
def imaginary_part(p: Coefficients, turning_point: float) -> float:
    """Of the complex pair beside a turning point that stops short of zero, from the parabola there; else NaN."""
    value, _, bend = _value_and_slopes(p, turning_point)
    return math.sqrt(value / bend) if value * bend > 0 else math.nan
