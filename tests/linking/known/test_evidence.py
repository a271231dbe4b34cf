"""The likelihood of a tracklet under a catalogue's orbit, against quadrature and against moved orbits."""

import math

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.elements import to_states
from app.astro.kepler import advance_bound
from app.astro.vectors import norm, state_of
from tests.linking.known.sightings import EPOCH, catalogue_of, tracklets_of
from worker.linking.known.evidence import log_ratio
from worker.linking.orbits.two_body import delay
from worker.linking.prior.populations import sky_share
from worker.linking.sky.attributable import attributable
from worker.linking.sky.gate import frame_toward

STATES = to_states(*np.array([[2.6], [0.1], [0.2], [1.0], [2.0], [5.5]]))


def orbit_of(uncertainty):
    return catalogue_of(STATES, uncertainty).view(np.recarray)[0]


@pytest.fixture(scope="module")
def seen():
    """A tracklet at the epoch, and its object's state when the light left it."""
    a, state = attributable(tracklets_of(STATES, [EPOCH]).view(np.recarray)[1]), state_of(STATES[0])
    return a, advance_bound(state, a.t - EPOCH - delay(state, a.sight))


def test_a_single_detections_likelihood_sums_to_one_over_the_sky(seen):
    (a, state), orbit, step = seen, orbit_of(0), 0.4 * ARCSEC
    frame, total = frame_toward(a.sight.e), 0.0
    for east, north in step * (np.indices((31, 31)).reshape(2, -1).T - 15):
        sight = a.sight._replace(e=a.sight.e + float(east) * frame.x + float(north) * frame.y)
        total += math.exp(log_ratio(a._replace(sight=sight, sigma_rate=math.nan), state, orbit)) * sky_share(sight)
    assert total * step**2 == pytest.approx(1, abs=0.05)


def test_only_a_vague_orbit_may_be_late_and_none_may_be_far_off_its_path(seen):
    a, state = seen
    good, vague = orbit_of(0), orbit_of(8)
    late = advance_bound(state, -0.1)  # two arcminutes on the sky
    aside = state._replace(r=state.r + norm(late.r - state.r) * frame_toward(state.v / norm(state.v)).y)
    assert log_ratio(a, state, good) > log_ratio(a, state, vague) > log_ratio(a, late, vague) > 0
    assert log_ratio(a, late, good) == -math.inf
    assert log_ratio(a, aside, vague) < log_ratio(a, late, vague) - 3
