"""The two-body fit and its parts, against true orbits and finite differences."""

import numpy as np
import pytest

from app.astro.elements import to_states
from app.astro.vectors import state_of
from tests.linking.exact import BELT, NEO, Seen, central_differences, flat
from tests.linking.surveys import EPOCH
from worker.linking.maths.equinoctial import Orbit, advanced, ellipse_of, moved, orbit_of, state_on
from worker.linking.orbits import two_body
from worker.linking.sky.attributable import offset

ORBIT = orbit_of(state_of(BELT))


@pytest.mark.parametrize("state", [BELT, NEO, to_states(0.8, 0.1, 0.2, 1.0, 2.0, 3.0)[0]], ids=["belt", "NEO", "Atira"])
def test_the_line_of_sight_meets_the_orbit_where_the_object_is(state):
    seen, ellipse = Seen(state, np.arange(0, 1000, 90)), ellipse_of(orbit_of(state_of(state)))
    for k in range(1, len(seen.rows)):
        distances = [two_body.distance_to_shell(ellipse, seen[k].sight, root) for root in (1.0, -1.0)]
        assert np.abs(distances - seen.rho[k]).min() < 1e-8
        assert flat(two_body.state_in_view(ellipse, seen[k].sight)) == pytest.approx(seen.emitted[k], abs=1e-8)


def test_a_prediction_s_derivatives_by_the_elements():
    sight = Seen(BELT, [900])[1].sight

    def state(elements):
        return state_on(advanced(Orbit(*elements), 900.0), ellipse_of(Orbit(*elements)))

    expected = central_differences(lambda x: offset(sight, state(x)), np.array(ORBIT), [1e-9] + [1e-6] * 5)
    by = two_body.sensitivity(ORBIT, ellipse_of(ORBIT), state(ORBIT), 900.0, sight)
    np.testing.assert_allclose(np.transpose(by), expected, rtol=1e-5)


def test_a_start_that_is_weeks_out_after_years_converges_on_the_true_orbit():
    rows = Seen(BELT, [0, 450, 2900]).catalogue.tracklets
    start = moved(ORBIT, 1.0, Orbit(0.01 * ORBIT.n, 0.0, 0.003, -0.003, 0.001, 0.0))
    fit = two_body.fit_two_body(rows, np.arange(1, 4), start, EPOCH, 40.0)
    assert fit.orbit == pytest.approx(ORBIT, abs=1e-6) and fit.chi2 < 0.01


def test_a_stranger_leaves_no_orbit():
    rows = Seen([BELT, BELT, to_states(2.7, 0.12, 0.2, 1.0, 5.9, 0.6)[0]], [0, 450, 2900]).catalogue.tracklets
    assert len(two_body.refined_state(rows, np.arange(1, 4), BELT, EPOCH, EPOCH, 40.0)) == 0
