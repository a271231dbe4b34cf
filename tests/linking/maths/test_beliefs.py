"""Gaussians in five unknowns, against dense algebra."""

import numpy as np
import pytest

from worker.linking.maths.beliefs import Belief, Five, centred, disagreement, measured, product


def random_belief(rng, chi2=0.0):
    root = rng.normal(size=(5, 5))
    return Belief(Five(*rng.normal(size=5)), tuple(Five(*row) for row in root @ root.T), chi2, 1.0)


def test_measurements_in_turn_give_least_squares_and_its_evidence():
    rng = np.random.default_rng(0)
    at, y, slopes, variances = rng.normal(size=5), rng.normal(size=4), rng.normal(size=(4, 5)), rng.uniform(0.1, 1, 4)
    belief = centred(np.float64(2))
    for residual, gradient, variance in zip(y, slopes, variances, strict=True):
        belief = measured(belief, Five(*at), residual, Five(*gradient), variance)
    at_zero, predicted = y - slopes @ at, 2 * slopes @ slopes.T + np.diag(variances)
    covariance = np.linalg.inv(np.eye(5) / 2 + slopes.T @ (slopes / variances[:, None]))
    np.testing.assert_allclose(belief.covariance, covariance)
    np.testing.assert_allclose(belief.mean, -covariance @ slopes.T @ (at_zero / variances))
    assert belief[2:] == pytest.approx((at_zero @ np.linalg.solve(predicted, at_zero), np.linalg.det(predicted)))


def test_two_beliefs_disagree_by_the_chi_square_of_their_difference():
    rng = np.random.default_rng(1)
    one, other = random_belief(rng, 1.5), random_belief(rng, 2.0)
    d, both = np.subtract(one.mean, other.mean), np.add(one.covariance, other.covariance)
    assert disagreement(one, other) == pytest.approx((3.5 + d @ np.linalg.solve(both, d), np.linalg.det(both)))


def test_the_product_adds_their_information():
    rng = np.random.default_rng(2)
    one, other = random_belief(rng), random_belief(rng)
    first, second = np.linalg.inv(one.covariance), np.linalg.inv(other.covariance)
    both = product(one, other)
    np.testing.assert_allclose(both.covariance, np.linalg.inv(first + second), atol=1e-9)
    np.testing.assert_allclose(both.mean, np.linalg.solve(first + second, first @ one.mean + second @ other.mean))
