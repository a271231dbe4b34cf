"""Attribution to a catalogue, against direct n-body predictions and against draws from its own model."""

import numpy as np
import pytest

from app.astro.constants import ARCSEC, TAU
from app.astro.elements import to_states
from app.astro.ephemeris import predict, sky_axes
from app.astro.observers import observer_state
from app.astro.planets import earth_state
from app.astro.timescales import utc_to_tdb
from worker.linking.known.errors import KNOWN_ORBIT, runoff_of
from worker.linking.known.grading import best_matches
from worker.linking.known.search import MATCH, find_matches
from worker.linking.known.sweep import knots_of
from worker.linking.sky.attributable import TRACKLET
from worker.linking.sky.sky_index import build_index

EPOCH = 60_000.0


def catalogue_of(states, uncertainty=0):
    orbits = np.zeros(len(states), KNOWN_ORBIT)
    for k, name in enumerate(("x", "y", "z", "vx", "vy", "vz")):
        orbits[name] = states[:, k]
    orbits["a"] = 1 / (2 / np.linalg.norm(states[:, :3], axis=1) - np.sum(states[:, 3:] ** 2, axis=1) / 2.959122e-4)
    orbits["epoch"] = orbits["first_observed"] = orbits["last_observed"] = EPOCH
    orbits["h_mag"], orbits["runoff"] = np.nan, runoff_of(np.array(uncertainty))
    return orbits


def tracklets_of(states, times):
    """One for each state and its time, after the empty row 0."""
    rows = np.zeros(len(states) + 1, TRACKLET)
    rows["sigma_position"], rows["sigma_rate"], rows["v_mag"], rows["n_detections"] = (
        0.1 * ARCSEC,
        5 * ARCSEC,
        np.nan,
        3,
    )
    for row, state, mjd_utc in zip(rows[1:], states, times, strict=True):
        q, q_dot = observer_state("F51", mjd_utc)
        row["t"], row["night"] = utc_to_tdb(mjd_utc), mjd_utc // 1
        seen = predict(state, EPOCH, row["t"], q, q_dot)
        e, east, north = sky_axes(seen.ra, seen.dec)
        vectors = {"e": e, "eta": seen.rate_east * east + seen.rate_north * north, "q": q, "q_dot": q_dot}
        for name, vector in vectors.items():
            row[f"{name}_x"], row[f"{name}_y"], row[f"{name}_z"] = vector[0]
    return rows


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


@pytest.mark.parametrize("share", [0.01, 0.5])
def test_the_probabilities_come_true_whatever_the_share_of_known_objects(share):
    """On a line of length 1 with 2,000 objects, each known to 3e-5."""
    random, n, sigma = np.random.default_rng(4), 100_000, 3e-5
    objects = np.sort(random.random(2000))
    truth = np.where(random.random(n) < share, random.integers(0, len(objects), n), -1)
    places = np.where(truth >= 0, objects[truth] + random.normal(0, sigma, n), random.random(n))
    near = (np.searchsorted(objects, places)[:, None] + np.arange(-3, 3)) % len(objects)
    matches = np.zeros(near.size, MATCH)
    matches["tracklet"], matches["orbit"] = np.repeat(np.arange(n), 6), near.ravel()
    matches["log_ratio"] = -0.5 * ((objects[near] - places[:, None]).ravel() / sigma) ** 2 - np.log(sigma * TAU**0.5)
    best, chance = best_matches(matches[matches["log_ratio"] > 0], len(objects), np.ones(n, bool), np.zeros(n, bool))
    is_true = truth[best["tracklet"]] == best["orbit"]
    assert (1 - chance).sum() == pytest.approx(is_true.sum(), rel=0.2)
    assert (1 - chance)[chance < np.median(chance)].sum() == pytest.approx(
        is_true[chance < np.median(chance)].sum(), rel=0.2
    )


def test_each_night_is_at_a_knot_or_between_two_close_ones():
    times = np.cumsum(np.random.default_rng(5).choice([1.0, 3.0, 40.0], 200))
    knots = knots_of(times, 16.0)
    between = times > knots.times[knots.before]
    assert (knots.times[knots.before] <= times).all() and len(knots.times) < 150
    assert (np.diff(knots.times)[knots.before[between]] <= 16).all()
    assert (times[between] < knots.times[knots.before[between] + 1]).all()
