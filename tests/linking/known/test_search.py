"""Attribution to a catalogue, against direct n-body predictions."""

import numpy as np

from app.astro.constants import ARCSEC, TAU
from app.astro.elements import to_states
from app.astro.planets import earth_state
from tests.linking.known.sightings import EPOCH, catalogue_of, tracklets_of
from worker.linking.known.search import find_matches
from worker.linking.sky.sky_index import build_index


def matches_of(tracklets, orbits):
    return find_matches(tracklets, build_index(tracklets, np.arange(1, len(tracklets))), orbits)


def test_every_object_is_found_where_the_integrator_puts_it_and_no_other():
    random, n = np.random.default_rng(3), 300
    a, e = random.choice([0.9, 1.6, 2.2, 3.1, 5.2, 44.0], n), random.uniform(0, 0.45, n)
    states = to_states(a, e, random.uniform(0, 1.5, n), *random.uniform(0, TAU, (3, n)))
    nights = EPOCH - random.choice([*range(60), *range(60, 5000, 97)], n)
    tracklets = tracklets_of(states, nights + random.uniform(0.2, 0.65, n))
    tracklets["sigma_rate"][::7] = np.nan  # single detections
    found = matches_of(tracklets, catalogue_of(states))
    assert sorted(zip(found["tracklet"] - 1, found["orbit"], strict=True)) == [(k, k) for k in range(n)]
    assert found["offset"].max() < 0.3 * ARCSEC


def test_a_close_approach_is_followed_through_the_night():
    position, velocity = earth_state(np.array([EPOCH]))
    state = np.append(position + [0.002, 0, 0], velocity + [0, 0.003, 0.002])
    states = np.tile(state, (3, 1))
    found = matches_of(tracklets_of(states, EPOCH + np.array([0.05, 0.3, 0.6])), catalogue_of(states[:1]))
    assert len(found) == 3 and found["offset"].max() < 0.3 * ARCSEC


def test_an_error_along_the_orbit_is_allowed_as_far_as_u_says():
    elements = np.array([2.6, 0.1, 0.1, 1.0, 2.0, 3.0])
    late, tilted = (to_states(*elements + 200 * ARCSEC * np.eye(6)[k]) for k in (5, 2))
    tracklets = tracklets_of(np.vstack([late, tilted]), EPOCH - np.array([3650.6, 3650.6]))

    def found(uncertainty):
        return matches_of(tracklets, catalogue_of(to_states(*elements), uncertainty))

    assert len(found(0)) == 0
    assert dict(found(4)[["tracklet", "log_ratio"]].tolist())[1] > found(4)["log_ratio"][1:].max(initial=0) + 3
