"""The fit with the giant planets' pull, against the n-body integrator."""

import numpy as np
import pytest

from app.astro.constants import YEAR
from app.astro.elements import to_elements, to_states
from app.astro.kepler import propagate_states
from app.astro.nbody import propagate
from app.astro.planets import planet_table
from app.astro.vectors import state_of
from tests.linking.exact import BELT, Seen, flat
from tests.linking.surveys import EPOCH
from worker.linking.maths.equinoctial import ellipse_of, orbit_of, state_on
from worker.linking.orbits.pulled import advance_pulled, fit_pulled, new_pulled_work

DAYS = np.array([-2850.0, 0.0, 950.0, 1900.0])


@pytest.mark.parametrize("a", [2.3, 2.7, 3.15])
@pytest.mark.parametrize("years", [-12, 8])
def test_the_leapfrog_accounts_for_nearly_all_of_the_planets_pull(a, years):
    state, to = to_states(a, 0.15, 0.2, 1.0, 2.0, 3.0)[0], EPOCH + years * YEAR
    true, plain = propagate(state, EPOCH, [to])[0], propagate_states(state, years * YEAR)[0]
    pulled = flat(advance_pulled(planet_table(), state_of(state), EPOCH, to, 30 * a**1.5))
    inner_planets = 7e-5 * abs(years)  # au; their pull is left out
    assert np.linalg.norm((pulled - true)[:3]) < 0.03 * np.linalg.norm((plain - true)[:3]) + inner_planets


def fitted(states):
    """From an orbit whose timing is off by hundredths of a radian."""
    work, start = new_pulled_work(), orbit_of(state_of(BELT * [1, 1, 1, 1.001, 1.001, 1.001]))
    work.errors[:] = 1.0
    rows, ids = Seen(states, DAYS).rows, np.arange(1, 5)
    for is_rough in (True, False):
        fit = fit_pulled(planet_table(), rows, ids, start, EPOCH, 0.08 if is_rough else 0.03, is_rough, 60.0, work)
        start = fit.orbit
    return fit


def test_an_n_body_object_fits_and_gives_its_osculating_orbit():
    as_two_body = propagate_states(propagate(BELT, EPOCH, EPOCH + DAYS), -DAYS)
    fit = fitted(as_two_body)
    assert fit.chi2 < 5
    assert to_elements(flat(state_on(fit.orbit, ellipse_of(fit.orbit)))).a == pytest.approx(2.7, abs=1e-4)


def test_an_object_that_feels_no_planet_does_not_fit():
    assert not fitted(BELT).chi2 < 40
