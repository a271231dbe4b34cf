"""A cloud's motion against Kepler's equation, and its forecast against a Gaussian of known width."""

import numpy as np
import pytest

from app.astro.elements import to_states
from app.astro.kepler import propagate_states
from app.astro.nbody import propagate
from app.astro.vectors import State, state_of
from tests.linking.exact import BELT, BY_CLASS, Seen
from tests.linking.surveys import EPOCH
from worker.linking.ladder.cloud import (
    CLOUD_SIZE,
    DISC,
    SAMPLES,
    _put,
    _seen,
    advance,
    forecast_of,
    longest_step,
    nearest_sample,
    planets_shift,
    sample,
)
from worker.linking.maths.offsets import plus4
from worker.linking.sky import gate


@pytest.mark.parametrize("name", ["belt", "NEO"])
def test_a_cloud_moves_as_keplers_equation_says(name):
    cloud = np.zeros(CLOUD_SIZE)
    for k in range(SAMPLES):
        _put(cloud, k, state_of(BY_CLASS[name]))
    longest = longest_step(cloud)
    for _ in range(60):
        advance(cloud, -2.0, longest)
    assert np.array(sample(cloud, 7).r) == pytest.approx(propagate_states(BY_CLASS[name], -120.0)[0, :3], abs=5e-5)


def test_a_cloud_that_fills_a_gaussian_s_disc_forecasts_that_gaussian():
    seen, cloud = Seen(BELT, [0]), np.empty(CLOUD_SIZE)
    earth = State(seen[1].sight.q, seen[1].sight.q_dot)
    frame = gate.frame_toward(seen[1].sight.e)
    moves = seen.rho[1] * np.array([[*(1e-3 * frame.x), 0, 0, 0], [*(2e-3 * frame.y), *(1e-4 * frame.x)]])
    for k, z in enumerate(DISC):
        _put(cloud, k, state_of(BELT + [z.real, z.imag] @ moves))
    forecast = forecast_of(cloud, earth, 0.0)
    c = forecast.covariance
    assert [c.aa, c.bb, c.cc, c.cb, 1 / forecast.nearness] == pytest.approx(
        [1e-6, 4e-6, 1e-8, 2e-7, seen.rho[1]], rel=0.05
    )
    for k in (0, 13, 31):
        assert nearest_sample(cloud, forecast, plus4(_seen(cloud, k), -1.0, forecast.mean)) == k


@pytest.mark.parametrize("days", [30.0, 120.0, 400.0])
def test_the_planets_shift_is_of_the_order_of_an_integration_s(days):
    states = to_states(2.7, 0.1, 0.1, 1.0, 0.5, np.linspace(0, 6, 20))
    shifts = [propagate(state, EPOCH, [EPOCH + days])[0, :3] - propagate_states(state, days)[0, :3] for state in states]
    assert 0.3 < np.linalg.norm(shifts, axis=1).mean() / planets_shift(days) < 1
