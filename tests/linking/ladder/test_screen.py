"""The screen's approximations against exact formulas, and its verdicts against the truth."""

import math

import numpy as np
import pytest

from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from tests.linking.exact import BELT, Seen, family_and_trial
from tests.linking.surveys import EPOCH
from worker.linking.ladder import screen, thirds


@pytest.mark.parametrize("e", [0.05, 0.3, 0.7])
def test_the_screens_anomalies(e):
    for mean_anomaly in np.linspace(-3, 3, 9):
        x, y, _ = to_states(*np.array([[2.0, e, 0, 0, 0, mean_anomaly]]).T)[0, :3] @ ECLIPTIC_TO_ICRF
        true_anomaly = screen._angle(x, y)
        assert true_anomaly == pytest.approx(math.atan2(y, x), abs=1e-3)
        lag = screen._lag(e * math.cos(true_anomaly), e * math.sin(true_anomaly), math.sqrt(1 - e * e))
        assert true_anomaly - lag == pytest.approx(mean_anomaly, abs=4e-3)


def test_the_screens_cubic_and_its_derivatives():
    c, (x, y) = tuple(np.random.default_rng(0).standard_normal(10)), (0.7, -1.3)

    def exact(x, y):
        return sum(coefficient * x**i * y**j for coefficient, (i, j) in zip(c, screen._POWERS, strict=True))

    slopes = (exact(x + 1e-7, y) - exact(x, y)) / 1e-7, (exact(x, y + 1e-7) - exact(x, y)) / 1e-7
    assert screen._value(c, x, y) == pytest.approx((exact(x, y), *slopes), rel=1e-5)


def test_true_thirds_pass_at_their_true_distance_and_another_plane_does_not():
    days = [-2850, -1400, 470, 950, 1900, 3300]
    seen = Seen([BELT] * 8 + [to_states(2.7, 0.12, 0.25, 1.0, 5.9, 0.6)[0]] * 6, [0, 25, *days, *days])
    model = screen.model_of(family_and_trial(seen)[1], EPOCH, 2500.0, np.empty(screen.FIT_SHAPE))
    lanes = np.zeros((screen.LANES_SIZE // screen.LANES, screen.LANES), np.float32)
    for lane in range(screen.LANES):
        a = seen[3 + lane % 12]
        lanes[: len(screen.SIGHT), lane] = *np.ravel(a.sight), a.sigma_rate, a.t - EPOCH
    screen.screen(model, thirds.FAR_SIDE, lanes.reshape(-1))
    assert lanes[screen.CHI2, :6].max() < 2 and lanes[screen.CHI2, 6:12].min() > 22
    assert lanes[screen.RHO, :6] == pytest.approx(seen.rho[3:9], rel=0.02)
