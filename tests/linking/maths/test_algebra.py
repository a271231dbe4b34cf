"""Small algebra against NumPy."""

import numpy as np
import pytest

from app.astro.constants import TAU
from app.astro.vectors import Vec
from worker.linking.maths import algebra


def test_triangulation_solves_least_squares():
    system, step = np.random.default_rng(0).standard_normal((20, 7)), np.empty(6)
    expected, chi2, *_ = np.linalg.lstsq(system[:, :6], -system[:, 6])
    volume = TAU**3 / np.sqrt(np.linalg.det(system[:, :6].T @ system[:, :6]))
    algebra.triangulate(system)
    algebra.correction(system, step)
    np.testing.assert_allclose(
        [*step, system[6, 6] ** 2, algebra.log_volume(system)], [*expected, *chi2, np.log(volume)]
    )


def test_three_equations_are_solved():
    root, b = np.random.default_rng(1).standard_normal((3, 3)), Vec(1.0, -2.0, 0.5)
    dense = root @ root.T
    m = algebra.Symmetric3(*(Vec(*row) for row in dense))
    assert algebra.determinant3(m) == pytest.approx(np.linalg.det(dense))
    assert algebra.solve3(m, b) == pytest.approx(np.linalg.solve(dense, b))
