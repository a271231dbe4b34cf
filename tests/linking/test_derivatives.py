"""Analytic derivatives against finite differences, and small algebra against NumPy.

Python runs the kernels' own code.
"""

import numpy as np
import pytest

from app.astro.constants import TAU
from app.astro.elements import to_states
from app.astro.kepler import propagate_states
from app.astro.vectors import State, Vec, state_of
from tests.linking.surveys import exact_catalogue
from worker.linking.maths import algebra
from worker.linking.maths.equinoctial import (
    Orbit,
    advanced,
    ellipse_of,
    moved,
    orbit_of,
    partials,
    phase_volume,
    state_on,
)
from worker.linking.odds.population import FAMILIES, phase_density
from worker.linking.orbits.transfer import Pair, on_time
from worker.linking.sky.attributable import Offset, attributable, offset, offset_change

STATES = [
    to_states(*elements)[0]
    for elements in ((2.6, 0.15, 0.2, 1, 2, 3), (1.1, 0.7, 0.9, 4, 5, 0.5), (40, 1e-9, 0, 0, 0, 1))
]


def flat(state):
    return np.array([*state.r, *state.v])


def state_after(orbit, dt):
    return state_on(advanced(orbit, dt), ellipse_of(orbit))


@pytest.mark.parametrize("state", STATES)
def test_equinoctial_motion_is_keplers(state):
    np.testing.assert_allclose(
        flat(state_after(orbit_of(state_of(state)), 777.0)), propagate_states(state, 777.0)[0], atol=1e-9
    )


@pytest.mark.parametrize("state", STATES)
def test_partials_by_the_elements(state):
    orbit, dt = orbit_of(state_of(state)), 400.0
    analytic = np.array([flat(column) for column in partials(orbit, ellipse_of(orbit), state_after(orbit, dt), dt)])
    for expected, unit, h in zip(analytic, np.eye(6), [1e-6 * orbit.n] + [1e-6] * 5, strict=True):
        ahead, behind = (flat(state_after(moved(orbit, step, Orbit(*unit)), dt)) for step in (h, -h))
        np.testing.assert_allclose((ahead - behind) / (2 * h), expected, atol=1e-6 * np.abs(expected).max())
    assert abs(np.linalg.det(analytic)) == pytest.approx(phase_volume(orbit, ellipse_of(orbit)), rel=1e-6)


def test_the_offsets_derivative():
    sight = attributable(exact_catalogue(STATES[0], [0]).tracklets.view(np.recarray)[1]).sight
    state, change = STATES[0] + [0.05, -0.03, 0.02, 1e-4, 0, 2e-4], np.array([0.3, 0.5, -0.2, 1e-3, -2e-3, 3e-3])
    ahead, behind = (np.array(offset(sight, state_of(state + h * change))) for h in (1e-6, -1e-6))
    np.testing.assert_allclose(
        offset_change(sight, state_of(state), state_of(change)), (ahead - behind) / 2e-6, rtol=1e-6
    )


@pytest.mark.parametrize("gap", [1, 30, 120])
def test_the_transfer_between_true_distances_is_the_true_orbit(gap):
    rows = exact_catalogue(STATES[0], [0, gap]).tracklets.view(np.recarray)
    pair, distances = Pair(attributable(rows[1]), attributable(rows[2])), np.zeros(2)
    for _ in range(4):
        true = propagate_states([STATES[0]] * 2, np.array([0, gap]) - distances / 173.1446)
        distances = np.linalg.norm(true[:, :3] - [pair.first.sight.q, pair.second.sight.q], axis=1)
    np.testing.assert_allclose(on_time(pair, *distances).first.v, true[0, 3:], atol=1e-9)


def test_the_prior_integrates_to_one():
    rng, n = np.random.default_rng(0), 20_000
    a, e, i = np.exp(rng.uniform(0, np.log(8), n)), rng.uniform(0, 0.9, n), rng.uniform(0, 1.2, n)
    density = np.array([phase_density(State(Vec(*s[:3]), Vec(*s[3:]))) for s in to_states(a, e, i, 1, 2, 3).tolist()])
    volume = TAU**3 * 0.5 * (2.959122e-4 * a) ** 1.5 * e * np.sin(i) * np.log(8) * 0.9 * 1.2
    assert sum(family.share for family in FAMILIES) == pytest.approx(1)
    assert np.mean(density * volume) == pytest.approx(0.98, abs=0.06)  # the rest is outside these bounds


def test_triangulation_solves_least_squares():
    system, step = np.random.default_rng(0).standard_normal((20, 7)), np.empty(6)
    expected, chi2, *_ = np.linalg.lstsq(system[:, :6], -system[:, 6])
    volume = TAU**3 / np.sqrt(np.linalg.det(system[:, :6].T @ system[:, :6]))
    algebra.triangulate(system)
    algebra.correction(system, step)
    np.testing.assert_allclose(
        [*step, system[6, 6] ** 2, algebra.log_volume(system)], [*expected, *chi2, np.log(volume)]
    )


def test_whitening_gives_the_mahalanobis_distance():
    *columns, y = np.random.default_rng(0).standard_normal((4, 4))
    covariance = algebra.measurement_covariance(0.5, 2.0)
    for column in columns:
        covariance = algebra.plus_outer4(covariance, 3.0, Offset(*column))
    white = algebra.whitened(algebra.cholesky4(covariance), Offset(*y))
    dense = np.diag([0.25, 0.25, 4, 4]) + 3 * np.transpose(columns) @ columns
    assert algebra.dot4(white, white) == pytest.approx(y @ np.linalg.solve(dense, y))
