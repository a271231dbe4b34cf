"""Four-dimensional offsets and their covariances, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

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


def test_whitening_gives_the_mahalanobis_distance():
    *columns, y = np.random.default_rng(0).standard_normal((4, 4))
    covariance = measurement_covariance(0.5, 2.0)
    for column in columns:
        covariance = plus_outer4(covariance, 3.0, Offset(*column))
    white = whitened(cholesky4(covariance), Offset(*y))
    dense = np.diag([0.25, 0.25, 4, 4]) + 3 * np.transpose(columns) @ columns
    assert dot4(white, white) == pytest.approx(y @ np.linalg.solve(dense, y))


def test_a_volume_is_one_over_the_peak_of_the_normal_density():
    root = np.random.default_rng(2).standard_normal((4, 4))
    factor = cholesky4(Symmetric4(*(root @ root.T)[np.tril_indices(4)]))
    assert 1 / volume4(factor) == pytest.approx(stats.multivariate_normal(cov=root @ root.T).pdf(np.zeros(4)))
