"""Small algebra against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

from app.astro.constants import TAU
from app.astro.vectors import Vec
from worker.linking.maths import algebra
from worker.linking.maths.offsets import (
    Offset,
    Symmetric4,
    cholesky4,
    dot4,
    measurement_covariance,
    plus_outer4,
    volume4,
    whitened,
)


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
    covariance = measurement_covariance(0.5, 2.0)
    for column in columns:
        covariance = plus_outer4(covariance, 3.0, Offset(*column))
    white = whitened(cholesky4(covariance), Offset(*y))
    dense = np.diag([0.25, 0.25, 4, 4]) + 3 * np.transpose(columns) @ columns
    assert dot4(white, white) == pytest.approx(y @ np.linalg.solve(dense, y))


def test_three_equations_are_solved():
    root, b = np.random.default_rng(1).standard_normal((3, 3)), Vec(1.0, -2.0, 0.5)
    dense = root @ root.T
    m = algebra.Symmetric3(*(Vec(*row) for row in dense))
    assert algebra.determinant3(m) == pytest.approx(np.linalg.det(dense))
    assert algebra.solve3(m, b) == pytest.approx(np.linalg.solve(dense, b))


def test_a_volume_is_one_over_the_peak_of_the_normal_density():
    root = np.random.default_rng(2).standard_normal((4, 4))
    factor = cholesky4(Symmetric4(*(root @ root.T)[np.tril_indices(4)]))
    assert 1 / volume4(factor) == pytest.approx(stats.multivariate_normal(cov=root @ root.T).pdf(np.zeros(4)))
