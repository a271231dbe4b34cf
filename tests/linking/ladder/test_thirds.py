"""The full fit of a third, against the true orbit and dense algebra."""

import math

import numpy as np
import pytest

from app.astro.constants import GM_SUN, TAU
from app.astro.elements import to_elements, to_states
from app.astro.vectors import Vec
from tests.linking.exact import BELT, NEO, TNO, Seen, family_and_trial, flat, records
from worker.linking.ladder.family import state_at_first
from worker.linking.ladder.thirds import (
    CENTRE,
    FAR_SIDE,
    ON_TIME,
    THIRD,
    _evidence,
    _Linear,
    _member,
    _residuals,
    best_fit,
    spread_of,
    try_third,
)
from worker.linking.maths.offsets import Offset

INNER_BELT = to_states(2.2, 0.1, 0.1, 1.0, 5.9, 0.6)[0]
STRANGER = to_states(2.7, 0.12, 0.2, 1.0, 5.9, 0.6)[0]


def thirds_of(seen, way):
    (_, trial), thirds = family_and_trial(seen), records(5, THIRD)
    return thirds[: try_third(trial, 3, seen[3], way, CENTRE, 0.0, thirds, 0)]


@pytest.mark.parametrize(
    ("state", "days", "way"),
    [
        (BELT, 70, ON_TIME),
        (NEO, -30, ON_TIME),
        (TNO, 1100, ON_TIME),
        (BELT, 950, FAR_SIDE),
        (BELT, 2850, FAR_SIDE),
    ],
)
def test_a_third_picks_its_own_orbit_out_of_the_family(state, days, way):
    """On these dates one orbit fits. On some a second does too, and the fit ends at the one nearer its start."""
    family, _ = family_and_trial(Seen(state, [0, 20]))
    planted = flat(state_at_first(family, Vec(1.0, -1.0, 0.0)))
    thirds = thirds_of(Seen([state, state, planted], [0, 20, days]), way)
    best = thirds[thirds.log_odds.argmax()]
    assert best.log_odds > 8 and best.variance_x + best.variance_y < 1.2  # of the family's own 2
    assert (best.z_x - 1) ** 2 < 2 * best.variance_x and (best.z_y + 1) ** 2 < 2 * best.variance_y


@pytest.mark.parametrize(
    ("state", "arc_days", "z", "days"), [(INNER_BELT, 1, Vec(1.0, 1.0, 0.0), 9500), (NEO, 6, Vec(1.0, -1.0, 0.0), 7000)]
)
def test_other_numbers_of_revolutions_than_the_centre_s_are_fitted(state, arc_days, z, days):
    """A short anchor leaves the period so loose that the true orbit is a lap or more behind the family's centre."""
    family, _ = family_and_trial(Seen(state, [0, arc_days]))

    def laps(z):
        return math.sqrt(GM_SUN / to_elements(flat(state_at_first(family, z))).a ** 3) * days / TAU

    thirds = thirds_of(Seen([state, state, flat(state_at_first(family, z))], [0, arc_days, days]), FAR_SIDE)
    ahead = [round(laps(Vec(third.z_x, third.z_y, 0.0)) - laps(z)) for third in thirds]
    assert laps(CENTRE) - laps(z) > 0.9
    assert len(set(ahead)) == len(ahead) > 1 and ahead[thirds.log_odds.argmax()] == 0


@pytest.mark.parametrize(("days", "way"), [(70, ON_TIME), (950, FAR_SIDE)])
def test_a_stranger_is_no_third(days, way):
    assert len(thirds_of(Seen([BELT, BELT, STRANGER], [0, 20, days]), way)) == 0


def test_the_true_orbit_leaves_no_residual_on_its_surface():
    seen = Seen(BELT, [0, 20, 2850])
    family, _ = family_and_trial(seen)
    member = _member(family._replace(fit=family.fit._replace(best=seen.true_range())), CENTRE)
    (height, ahead, *velocities), r = _residuals(member, seen[3], 2850.0, FAR_SIDE)
    assert abs(height) < 2e-5 and velocities == pytest.approx([0, 0], abs=1e-6)
    assert abs(math.remainder(ahead, TAU)) < 3e-4  # the state's velocity is that of one light time earlier
    assert r == pytest.approx(seen.emitted[3, :3], abs=2e-4)


def test_the_best_fit_is_least_squares_under_a_unit_gaussian():
    rng, sigma = np.random.default_rng(0), np.array([0.5, 2.0, 1.0, 0.1])
    at, y, slopes = rng.normal(size=3), rng.normal(size=4), rng.normal(size=(3, 4))
    linear = _Linear(Vec(*at), *(Offset(*row) for row in (y, *slopes, sigma)), 0.0, None)
    evidence = _evidence(linear, linear.sigma, -1.0)
    design = np.vstack([(slopes / sigma).T, np.eye(3)])
    expected, [chi2], *_ = np.linalg.lstsq(design, np.append((at @ slopes - y + [0, TAU, 0, 0]) / sigma, np.zeros(3)))
    covariance = np.linalg.inv(design.T @ design)
    z, *rest = best_fit(evidence)
    assert [*z, *rest] == pytest.approx([*expected, chi2, math.sqrt(np.linalg.det(covariance))])
    moves = np.array(spread_of(evidence))[:, :2]
    assert moves.T @ moves == pytest.approx(covariance[:2, :2])
