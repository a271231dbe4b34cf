"""Attribution against the paper's formulas, Monte Carlo, and trying every tracklet."""

import math

import numpy as np
import pytest

from app.astro.constants import GM_SUN, LIGHT_SPEED, YEAR
from app.astro.elements import to_elements
from app.astro.kepler import propagate_states
from app.astro.nbody import propagate, propagate_with_partials
from app.astro.planets import earth_state, planet_table
from app.astro.vectors import state_of
from tests.linking.exact import BELT, H_MAG, Seen, assert_unit_gaussian
from tests.linking.surveys import EPOCH
from worker.linking.growth.linker import known_of
from worker.linking.ladder.scratch import largest_fit
from worker.linking.orbits import attribution
from worker.linking.sky.attributable import axes
from worker.linking.sky.sky_index import vectors


def plain(index):
    return index._replace(nights=index.nights.view(np.recarray))


def test_the_paper_s_limits_are_on_the_squared_chord_and_the_relative_rate():
    seen, limits = Seen(BELT, [0]), attribution.Closeness(1e-5, 0.01)
    a, across = seen[1], np.array(axes(seen[1].sight)[1])

    def score(angle, share_of_rate):
        change = np.append(angle * across, share_of_rate * np.array(a.sight.eta)) * seen.rho[1]
        return attribution._paper_score(a, state_of(seen.emitted[1] + change), limits)

    assert score(1e-3, 0.0) == pytest.approx(math.log(10), abs=1e-3)
    assert score(3.1e-3, 0.0) > 0 and score(3.2e-3, 0.0) == -math.inf
    assert score(1e-3, 0.10) > 0 and score(1e-3, 0.11) == -math.inf


def test_a_forecast_is_half_as_wide_again_in_variance_as_the_orbits_that_it_stands_for():
    rng, t = np.random.default_rng(0), np.array([EPOCH + 900])
    root = rng.standard_normal((6, 6)) * np.repeat([1e-6, 1e-8], 3)[:, None]
    (states, by_epoch), earth, spread = (
        propagate_with_partials(BELT, EPOCH, t),
        np.hstack(earth_state(t))[0],
        np.empty((6, 6)),
    )
    attribution.carry_spread(by_epoch[0], root, spread)
    forecast, _ = attribution._forecast(state_of(states[0]), spread, state_of(earth), attribution.Closeness(0.0, 0.0))
    lines = np.array(
        [propagate(BELT + root @ normal, EPOCH, t)[0, :3] - earth[:3] for normal in rng.standard_normal((800, 6))]
    )
    on_sky = lines / np.linalg.norm(lines, axis=1, keepdims=True) @ np.transpose(forecast.frame[1:])
    c = forecast.covariance
    factor = np.linalg.cholesky(np.array([[c.aa, c.ba], [c.ba, c.bb]]) / 1.5)
    assert_unit_gaussian(np.linalg.solve(factor, (on_sky - on_sky.mean(axis=0)).T).T)


def test_the_horizon_is_where_the_error_of_the_mean_motion_has_grown_too_large():
    rng = np.random.default_rng(1)
    root = rng.standard_normal((6, 6)) * np.repeat([1e-3, 1e-5], 3)[:, None]
    sigma_n = np.std(np.sqrt(GM_SUN / to_elements(BELT + rng.standard_normal((4000, 6)) @ root.T).a ** 3))
    days = attribution.search_horizon(attribution.Known(EPOCH, BELT, root, np.array([EPOCH]), H_MAG)) - YEAR
    assert sigma_n * days == pytest.approx(2 * 0.15, rel=0.05)


def test_no_night_of_an_object_is_out_of_its_view_and_most_others_are(small_survey, small_fits):
    catalogue, shares = small_survey[0].catalogue, []
    index, nights = plain(catalogue.index), np.empty(len(catalogue.index.nights) + 1, np.int64)
    for fit in small_fits:
        known = known_of(catalogue, fit)
        in_view = nights[: attribution.nights_in_view(known, index, attribution.search_horizon(known), nights)]
        assert np.abs(np.subtract.outer(known.times, index.nights.t[in_view])).min(axis=1).max() < 0.5
        shares.append(len(in_view) / len(index.nights))
    assert np.median(shares) < 0.3


def test_the_index_loses_no_tracklet_that_trying_each_would_accept(ladder_survey):
    linker, objects, _ = ladder_survey
    catalogue, n_beyond_members = linker.catalogue, 0
    rows, t = catalogue.tracklets.view(np.recarray), catalogue.tracklets["t"][1:]
    background_ = catalogue.background._replace(log_density=np.zeros(len(rows)), per_night=np.ones(len(rows)))
    for ids in objects[:8]:
        known = known_of(catalogue, largest_fit(linker, frozenset(sorted(ids)[:4])))
        found = attribution.find_candidates(
            planet_table(), catalogue.tracklets, background_, catalogue.index, known, attribution.Closeness(0.0, 0.0)
        )
        states, by_epoch = propagate_with_partials(known.state, known.epoch, t)
        lines = states[:, :3] - vectors(rows[1:], "q")
        distances, accepted = np.linalg.norm(lines, axis=1), set()
        for k in np.flatnonzero(np.sum(lines * vectors(rows[1:], "e"), axis=1) > 0.9 * distances):
            dt, spread = -distances[k] / LIGHT_SPEED, (by_epoch[k] @ known.covariance_root).T
            state = state_of(propagate_states(states[k], dt)[0])
            if attribution._log_odds(rows, background_, k + 1, known, state, spread, dt, 0.0) > -math.inf:
                accepted.add(k + 1)
        assert accepted <= set(found["id"]) <= ids
        n_beyond_members += len(accepted) - 4
    assert n_beyond_members == 8
