"""The evidence that some of a linkage's members are one object: the integral of prior times likelihood over all orbits.

The likelihood is linearised at the linkage's orbit. Each population of the prior is a Gaussian in the orbit's shape,
so it is seven more equations, and the integral is exact however loose the members leave the orbit. Errors have
Student's t tails: each member's equations get a weight w, under a gamma prior.

This is the W of docs/method.md, for each object of each explanation of a finished linkage.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats, helper, inline
from app.astro.vectors import put_state, state_of
from worker.linking.maths.algebra import correction, log_volume, triangulate
from worker.linking.orbits.least_squares import RESIDUAL
from worker.linking.prior.magnitudes import log_brightness_ratio
from worker.linking.prior.populations import (
    ECCENTRICITY,
    LOG_A,
    POPULATIONS,
    SHAPE_ROWS,
    TO_PHASE_SPACE,
    peak,
    put_shape,
    shape_gaussian,
)

COLUMNS = RESIDUAL + 1
_NUDGES = (1e-7, 1e-7, 1e-7, 1e-10, 1e-10, 1e-10)  # au and au a day
_WEIGHINGS = 2  # rounds, after which the weights hardly move
_LOOSE_ECCENTRICITY = 0.3  # holds a short arc in place while the weights are found


class Equations(NamedTuple):
    """Of a linkage's members, with their measured errors."""

    rows: Floats  # [member, 4, COLUMNS]: normalised, in position and rate
    log_chance: Floats  # [member]: the volume of its noise times the density of unrelated tracklets like it
    dof: Floats  # [member]: of its Student's t
    h_mag: Floats  # [member]
    shape: Floats  # [SHAPE_ROWS, COLUMNS]: partials by the state, then the value


class Work(NamedTuple):
    system: Floats  # [4 members + 3, COLUMNS]
    with_prior: Floats  # [COLUMNS + SHAPE_ROWS, COLUMNS]
    weights: Floats  # [member]
    step: Floats  # [6]


@helper
def fill_shape(state: Floats, shape: Floats, nudged: Floats) -> None:
    """`Equations.shape` at this state, by finite differences. `nudged` is room for six numbers."""
    put_shape(shape[:, RESIDUAL], state_of(state))
    for column in range(6):
        put_state(nudged, state_of(state))
        nudged[column] += _NUDGES[column]
        put_shape(shape[:, column], state_of(nudged))
        for row in range(SHAPE_ROWS):
            shape[row, column] = (shape[row, column] - shape[row, RESIDUAL]) / _NUDGES[column]


@inline
def _put_row(system: Floats, row: int, values: Floats, scale: float) -> None:
    for column in range(COLUMNS):
        system[row, column] = scale * values[column]


@helper
def _stack(equations: Equations, chosen: Bools, work: Work) -> int:
    """Put the chosen members' weighted rows in `work.system`, and return how many rows that makes."""
    n_rows = 0
    for k in range(len(chosen)):
        for row in range(4 if chosen[k] else 0):
            _put_row(work.system, n_rows, equations.rows[k, row], math.sqrt(work.weights[k]))
            n_rows += 1
    return n_rows


@helper
def _chi2_after(rows: Floats, step: Floats) -> float:
    chi2 = 0.0
    for row in range(4):
        residual = rows[row, RESIDUAL]
        for column in range(6):
            residual += rows[row, column] * step[column]
        chi2 += residual**2
    return chi2


@helper
def _find_weights(equations: Equations, chosen: Bools, free: float, work: Work) -> None:
    """The likeliest, w = (dof + free) / (dof + chi-square), where `free` of a member's four numbers test the orbit."""
    for k in range(len(chosen)):
        work.weights[k] = 1.0
    for _ in range(_WEIGHINGS):
        n_rows = _stack(equations, chosen, work)
        for axis in range(3):
            _put_row(work.system, n_rows + axis, equations.shape[ECCENTRICITY + axis], 1 / _LOOSE_ECCENTRICITY)
        triangulate(work.system[: n_rows + 3])
        correction(work.system, work.step)
        for k in range(len(chosen)):
            if chosen[k]:
                chi2 = _chi2_after(equations.rows[k], work.step)
                work.weights[k] = (equations.dof[k] + free) / (equations.dof[k] + chi2)


@helper
def _log_integral(shape: Floats, triangle: Floats, system: Floats) -> float:
    """Of `phase_density` times exp(-chi^2 / 2) of the triangulated equations.

    `triangle` is [at least COLUMNS, COLUMNS]. `system` is room for it and one population's seven equations.
    """
    total = -math.inf
    for p in POPULATIONS:
        for row in range(COLUMNS):
            for column in range(COLUMNS):
                system[row, column] = triangle[row, column] if column >= row else 0.0
        for row in range(SHAPE_ROWS):
            mean, sigma = shape_gaussian(p, row)
            _put_row(system, COLUMNS + row, shape[row], 1 / sigma)
            system[COLUMNS + row, RESIDUAL] -= mean / sigma
        triangulate(system)
        total = np.logaddexp(total, math.log(peak(p)) + log_volume(system) - 0.5 * system[RESIDUAL, RESIDUAL] ** 2)
    return total + math.log(TO_PHASE_SPACE) - 1.5 * shape[LOG_A, RESIDUAL]


@helper
def _log_brightness(h_mag: Floats, chosen: Bools) -> float:
    """Each H against the mean of those before it. The first adds nothing, as that mean is NaN."""
    total, h_sum, count = 0.0, 0.0, 0.0
    for k in range(len(chosen)):
        if chosen[k] and not math.isnan(h_mag[k]):
            total += log_brightness_ratio(h_mag[k] - h_sum / count, count)
            h_sum, count = h_sum + h_mag[k], count + 1
    return total


@helper
def log_evidence(equations: Equations, chosen: Bools, work: Work) -> float:
    """The density of the chosen members among those that one object makes, over that of so many unrelated ones."""
    n = 0
    for k in range(len(chosen)):
        n += chosen[k]
    if n < 2:
        return 0.0
    free = 4 - 6 / n  # the orbit's six unknowns are shared among the members
    _find_weights(equations, chosen, free, work)
    triangulate(work.system[: _stack(equations, chosen, work)])
    total = _log_integral(equations.shape, work.system, work.with_prior) + _log_brightness(equations.h_mag, chosen)
    for k in range(len(chosen)):
        if chosen[k]:
            w, dof = work.weights[k], equations.dof[k]
            # Laplace's approximation to the integral over log w.
            log_prior = 0.5 * dof * (math.log(w) - w + 1) + 0.5 * math.log(dof / (dof + free))
            total += 2 * math.log(w) + log_prior - equations.log_chance[k]
    return total
