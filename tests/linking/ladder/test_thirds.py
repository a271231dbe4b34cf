"""The full fit of a third, against the true orbit and dense algebra."""

import math

import numpy as np
import pytest

from app.astro.elements import to_states
from app.astro.vectors import Vec
from tests.linking.exact import BELT, NEO, TNO, Seen, family_and_trial, flat, records
from worker.linking.ladder.family import state_at_first
from worker.linking.ladder.thirds import THIRD, _evidence, _Linear, _loosest_move, best_fit, try_third
from worker.linking.maths.offsets import Offset

STRANGER = to_states(2.7, 0.12, 0.2, 1.0, 5.9, 0.6)[0]


def thirds_of(seen):
    (_, trial), thirds = family_and_trial(seen), records(5, THIRD)
    return thirds[: try_third(trial, 3, seen[3], thirds, 0)]


@pytest.mark.parametrize(("state", "days"), [(BELT, 70), (NEO, -30), (TNO, 1100)])
def test_a_third_picks_its_own_orbit_out_of_the_family(state, days):
    family, _ = family_and_trial(Seen(state, [0, 20]))
    planted = flat(state_at_first(family, Vec(1.0, -1.0, 0.0)))
    thirds = thirds_of(Seen([state, state, planted], [0, 20, days]))
    best = thirds[thirds.log_odds.argmax()]
    assert best.log_odds > 8 and best.variance_x + best.variance_y < 1.2  # of the family's own 2
    assert (best.z_x - 1) ** 2 < 2 * best.variance_x and (best.z_y + 1) ** 2 < 2 * best.variance_y


def test_a_stranger_is_no_third():
    assert len(thirds_of(Seen([BELT, BELT, STRANGER], [0, 20, 70]))) == 0


def test_the_best_fit_is_least_squares_under_a_unit_gaussian():
    rng, sigma = np.random.default_rng(0), np.array([0.5, 2.0, 1.0, 0.1])
    at, y, slopes = rng.normal(size=2), rng.normal(size=4), rng.normal(size=(2, 4))
    linear = _Linear(Vec(*at, 0.0), *(Offset(*row) for row in (y, *slopes, sigma)), None)
    evidence = _evidence(linear, linear.sigma)
    design = np.vstack([(slopes / sigma).T, np.eye(2)])
    expected, [chi2], *_ = np.linalg.lstsq(design, np.append((at @ slopes - y) / sigma, np.zeros(2)))
    covariance = np.linalg.inv(design.T @ design)
    z, *rest = best_fit(evidence)
    assert [*z, *rest] == pytest.approx([*expected, 0, chi2, math.sqrt(np.linalg.det(covariance))])
    freer = covariance.diagonal().argmax()
    assert _loosest_move(evidence)[:2] == pytest.approx(covariance[freer] / math.sqrt(covariance[freer, freer]))
