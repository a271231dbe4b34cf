"""The allowance for the planets' pull against n-body integrations."""

import math

import numpy as np
import pytest

from app.astro.constants import TAU, YEAR
from app.astro.elements import to_states
from app.astro.kepler import wrapped
from app.astro.nbody import propagate
from app.astro.vectors import state_of
from tests.linking.surveys import EPOCH
from worker.linking.maths.equinoctial import advanced, ellipse_of, moved, orbit_of
from worker.linking.orbits.drift import OSCULATION, drift_over, drift_strength


@pytest.mark.parametrize("years", [2, 8])
def test_belt_orbits_drift_about_as_far_as_is_allowed(years):
    bounds = (2.2, 3.2), (0.02, 0.25), (0.02, 0.3), (0, TAU), (0, TAU), (0, TAU)
    plane, shape, longitude = [], [], []
    for state in to_states(*np.random.default_rng(0).uniform(*np.transpose(bounds), (60, 6)).T):
        start, days = orbit_of(state_of(state)), years * YEAR
        strength = drift_strength(start, ellipse_of(start))
        allowed = drift_over(strength, days)
        pulled = orbit_of(state_of(propagate(state, EPOCH, [EPOCH + days])[0]))
        change = moved(pulled, -1.0, advanced(start, days))
        plane += [change.p / allowed.plane, change.q / allowed.plane]
        shape += [change.k / allowed.shape, change.h / allowed.shape]
        longitude.append(
            wrapped(change.longitude) / math.hypot(allowed.longitude, OSCULATION * strength * start.n * days)
        )
    sigmas = [np.sqrt(np.mean(np.square(ratios))) for ratios in (plane, shape, longitude)]
    assert min(sigmas) > 0.5 and max(sigmas) < 1.3, sigmas
