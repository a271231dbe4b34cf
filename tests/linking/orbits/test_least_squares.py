"""The equations of the n-body fit, against the ephemeris, finite differences and Monte Carlo."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict
from app.astro.kepler import eccentricity_vector
from app.astro.nbody import propagate_with_partials
from app.astro.planets import earth_state
from app.astro.vectors import state_of
from tests.linking.exact import BY_CLASS, NEO, assert_unit_gaussian, central_differences, records
from tests.linking.surveys import EPOCH
from worker.linking.catalogue import DETECTION
from worker.linking.orbits import least_squares
from worker.linking.orbits.least_squares import _weigh_eccentricity, condense


def test_a_detection_s_equations_are_the_ephemeris_and_its_derivatives():
    t = np.array([EPOCH + 700])
    (q, _), detection, equations = earth_state(t), records(1, DETECTION)[0], np.empty((2, 7))
    true = predict(NEO, EPOCH, t, q)
    detection.q_x, detection.q_y, detection.q_z = q[0]
    detection.ra, detection.dec = true.ra[0] + 2 * ARCSEC / math.cos(true.dec[0]), true.dec[0] - ARCSEC

    def place(state):
        seen = predict(state, EPOCH, t, q)
        return seen.ra[0] * math.cos(true.dec[0]), seen.dec[0]

    states, by_epoch = propagate_with_partials(NEO, EPOCH, t)
    least_squares._observe(detection, state_of(states[0]), by_epoch[0], equations)
    assert equations[:, 6] / ARCSEC == pytest.approx([-2, 1], abs=1e-3)
    expected = central_differences(place, NEO, [1e-6] * 3 + [1e-8] * 3)
    np.testing.assert_allclose(
        equations[:, :6] / np.abs(expected).max(axis=0), expected / np.abs(expected).max(axis=0), atol=3e-5
    )


def test_normalised_residuals_are_independent():
    detection = SimpleNamespace(sigma_east=2.0, sigma_north=0.5, correlation=-0.8)
    draws = np.random.default_rng(0).multivariate_normal([0, 0], [[4.0, -0.8], [-0.8, 0.25]], 5000)
    assert_unit_gaussian(np.transpose(least_squares.normalised(detection, *draws.T)))


def test_a_tracklet_s_four_equations_are_independent_under_its_own_and_shared_errors():
    rng, count, sigma = np.random.default_rng(0), 3000, 1e-6
    detections, owner = np.zeros(4 * count, DETECTION), np.repeat(np.arange(count), 4)
    detections["t"] = EPOCH + np.tile([0.0, 0.01, 0.015, 0.04], count)
    detections["sigma_east"] = detections["sigma_north"] = sigma
    equations, rows = np.zeros((4 * count, 2, 7)), np.zeros((count, 4, 7))
    equations[:, :, 6] = rng.normal(0, sigma, (4 * count, 2)) + rng.normal(0, sigma / 2, (count, 2))[owner]
    condense(detections, np.ones(4 * count, bool), owner, equations, rows, np.empty(count))
    assert_unit_gaussian(rows[:, :, 6])


def test_the_eccentricity_priors_derivatives():
    state, system = BY_CLASS["NEO"], np.empty((3, 7))
    _weigh_eccentricity(state_of(state), 0.5, system)
    at = np.array(eccentricity_vector(state_of(state)))
    slopes = [(np.array(eccentricity_vector(state_of(state + 1e-9 * unit))) - at) / 1e-9 for unit in np.eye(6)]
    assert system == pytest.approx(np.column_stack([*slopes, at]) / 0.5, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seconds", [5.0, 40.0, 3600.0])
def test_a_tracklet_s_rate_is_weighed_by_its_own_span_however_short(seconds):
    sigma, detections = 1e-6, np.zeros(2, DETECTION)
    detections["t"] = 58_000.123 + np.array([0.0, seconds / 86_400])
    detections["sigma_east"] = detections["sigma_north"] = sigma
    equations, rows = np.zeros((2, 2, 7)), np.zeros((1, 4, 7))
    equations[1, 0, 6] = 3 * sigma
    condense(detections, np.ones(2, bool), np.zeros(2, np.int64), equations, rows, np.empty(1))
    assert rows[0, 2, 6] == pytest.approx(3 / np.sqrt(2), rel=1e-4)
