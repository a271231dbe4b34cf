"""Attributables against the true states that they were made from."""

import numpy as np
import pytest

from app.astro.vectors import state_of
from tests.linking.exact import BELT, NEO, Seen, central_differences, flat
from worker.linking.sky.attributable import offset, offset_change, state_at


def test_the_true_distance_and_its_rate_give_the_true_state_and_no_offset():
    seen = Seen(NEO, [0])
    sight, state = seen[1].sight, seen.emitted[1]
    rho_dot = np.dot(state_of(state).v - sight.q_dot, sight.e)
    assert flat(state_at(sight, seen.rho[1], rho_dot)) == pytest.approx(state, abs=1e-12)
    assert offset(sight, state_of(state)) == pytest.approx([0] * 4, abs=1e-12)


def test_an_offset_s_rates_are_the_change_of_its_position():
    sight, state = Seen(BELT, [0])[1].sight, BELT + [0.05, -0.03, 0.02, 1e-4, 0, 2e-4]

    def position(days):
        r = state[:3] + days[0] * (state[3:] - np.array(sight.q_dot))
        return offset(sight, state_of([*r, *state[3:]]))[:2]

    rates = central_differences(position, np.zeros(1), 1e-3)[:, 0] - [np.linalg.norm(sight.eta), 0]
    assert offset(sight, state_of(state))[2:] == pytest.approx(rates, rel=1e-6)


def test_the_offsets_derivative():
    sight, state = Seen(BELT, [0])[1].sight, BELT + [0.05, -0.03, 0.02, 1e-4, 0, 2e-4]
    analytic = [offset_change(sight, state_of(state), state_of(unit)) for unit in np.eye(6)]
    expected = central_differences(lambda x: offset(sight, state_of(x)), state, 1e-6)
    np.testing.assert_allclose(np.transpose(analytic), expected, rtol=1e-6, atol=1e-10)
