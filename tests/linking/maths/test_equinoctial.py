"""Equinoctial elements against classical ones, Kepler's equation and finite differences."""

import math

import numpy as np
import pytest

from app.astro.constants import GM_SUN
from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from app.astro.kepler import propagate_states
from app.astro.vectors import state_of
from tests.linking.exact import flat
from worker.linking.maths.equinoctial import (
    Orbit,
    advanced,
    ellipse_of,
    moved,
    orbit_of,
    partials,
    phase_volume,
    state_on,
)

STATES = [
    to_states(*elements)[0]
    for elements in ((2.6, 0.15, 0.2, 1, 2, 3), (1.1, 0.7, 0.9, 4, 5, 0.5), (40, 1e-9, 0, 0, 0, 1))
]


def state_after(orbit, dt):
    return state_on(advanced(orbit, dt), ellipse_of(orbit))


@pytest.mark.parametrize("state", STATES)
def test_equinoctial_motion_is_keplers(state):
    np.testing.assert_allclose(
        flat(state_after(orbit_of(state_of(state)), 777.0)), propagate_states(state, 777.0)[0], atol=1e-9
    )


@pytest.mark.parametrize("state", STATES)
def test_partials_by_the_elements(state):
    orbit, dt = orbit_of(state_of(state)), 400.0
    analytic = np.array([flat(column) for column in partials(orbit, ellipse_of(orbit), state_after(orbit, dt), dt)])
    for expected, unit, h in zip(analytic, np.eye(6), [1e-6 * orbit.n] + [1e-6] * 5, strict=True):
        ahead, behind = (flat(state_after(moved(orbit, step, Orbit(*unit)), dt)) for step in (h, -h))
        np.testing.assert_allclose((ahead - behind) / (2 * h), expected, atol=1e-6 * np.abs(expected).max())
    assert abs(np.linalg.det(analytic)) == pytest.approx(phase_volume(orbit, ellipse_of(orbit)), rel=1e-6)


def test_the_elements_are_their_definitions_in_classical_ones():
    a, e, i, node, peri, mean_anomaly = 2.6, 0.3, 0.4, 1.0, 2.5, -1.2
    on_equator = (to_states(a, e, i, node, peri, mean_anomaly).reshape(2, 3) @ ECLIPTIC_TO_ICRF).ravel()
    shape = e * math.cos(node + peri), e * math.sin(node + peri)
    plane = math.tan(i / 2) * math.sin(node), math.tan(i / 2) * math.cos(node)
    expected = math.sqrt(GM_SUN / a**3), node + peri + mean_anomaly, *shape, *plane
    assert orbit_of(state_of(on_equator)) == pytest.approx(expected)
