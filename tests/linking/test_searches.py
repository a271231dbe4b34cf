"""The sky index, the anchored search, fits and odds, on simulated surveys."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.astro.constants import ARCSEC
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.vectors import Vec
from tests.linking.surveys import EPOCH, search, simulated
from worker.linking.ladder.scratch import largest_fit
from worker.linking.odds.grading import false_probabilities
from worker.linking.odds.significance import significance
from worker.linking.orbits.fit import converge
from worker.linking.sky.attributable import TRACKLET
from worker.linking.sky.catalogue import Catalogue
from worker.linking.sky.sky_index import build_index, cap_span, runs, vectors


@pytest.fixture(scope="module")
def whole_sky():
    rows, e = np.zeros(3000, TRACKLET), np.random.default_rng(0).standard_normal((3, 3000))
    rows["e_x"], rows["e_y"], rows["e_z"] = e / np.linalg.norm(e, axis=0)
    rows["t"] = rows["night"] = EPOCH
    return vectors(rows, "e"), build_index(rows.view(np.recarray), np.arange(3000))


@given(st.floats(-7, 7) | st.sampled_from([0, np.pi]), st.floats(-np.pi / 2, np.pi / 2), st.floats(0.01, 2))
def test_a_cap_loses_nothing_at_the_wrap_or_the_poles(whole_sky, longitude, latitude, radius):
    (e, index), cos = whole_sky, np.cos(latitude)
    centre = ECLIPTIC_TO_ICRF @ [cos * np.cos(longitude), cos * np.sin(longitude), np.sin(latitude)]
    found = np.concatenate([index.ids[start:stop] for start, stop in runs(cap_span(index, 0, Vec(*centre), radius))])
    assert set(np.flatnonzero(e @ centre > np.cos(radius))) <= set(found)
    assert len(found) == len(set(found))
    assert len(found) < 0.2 * len(e) or radius > 0.3 * cos


def with_close_pair(linker, objects):
    t = linker.catalogue.tracklets["t"]
    return {ids for ids in objects if np.diff(np.sort(t[list(ids)])).min() < 120}


@pytest.mark.parametrize("orbit_class", ["MBA", "NEO", "Hilda", "Trojan", "Centaur", "TNO"])
def test_the_anchored_search_finds_every_class(orbit_class):
    linker, objects = simulated(objects=30, unrelated=200, classes=(orbit_class,), seed=2)
    sound = [linkage.fit.members for linkage in search(linker) if linkage.significance.log_odds > 12]
    findable = with_close_pair(linker, objects)
    assert all(any(members <= ids for ids in objects) for members in sound)
    assert (
        sum(any(members <= ids and len(members) > 3 for members in sound) for ids in findable)
        >= 0.9 * len(findable)
        > 15
    )


def test_tracklets_of_two_detections_link():
    linker, objects = simulated(objects=30, detections=2)
    findable = with_close_pair(linker, objects)
    assert len(findable & {linkage.fit.members for linkage in search(linker)}) >= 0.85 * len(findable) > 15


def test_a_dense_field_of_a_few_nights():
    linker, objects = simulated(objects=150, tracklets_per_object=4, unrelated=3000, years=0.05)
    sound = {linkage.fit.members for linkage in search(linker) if linkage.significance.log_odds > 12}
    assert all(any(members <= ids for ids in objects) for members in sound)
    assert len(sound & set(objects)) >= 135


@pytest.fixture(scope="module")
def survey():
    return simulated(objects=12, unrelated=50, seed=3)


def test_every_object_is_fitted_from_scratch(survey):
    linker, objects = survey
    for ids in objects:
        fit = largest_fit(linker, ids)
        assert fit.members == ids and fit.rms_arcsec < 0.5 and significance(linker.catalogue, fit).log_odds > 12


def test_an_intruder_is_left_out(survey):
    linker, (ids, other, *_) = survey
    assert largest_fit(linker, ids | {min(other)}).members == ids


def shifted(linker, tracklet, which, arcsec):
    catalogue = linker.catalogue
    detections = catalogue.detections.copy()
    detections["dec"][catalogue.tracklets["first_detection"][tracklet] + np.array(which)] += np.array(arcsec) * ARCSEC
    return dataclasses.replace(linker, catalogue=Catalogue(catalogue.tracklets, detections, catalogue.present))


def test_one_bad_detection_is_rejected_but_not_half_a_tracklet(survey):
    linker, (ids, *_) = survey
    good = largest_fit(linker, ids)
    fit = shifted(linker, min(ids), [1], 4.0).fit(ids, good.epoch, good.state)
    assert np.flatnonzero(good.used & ~fit.used).tolist() == [1]
    wrong_rate = shifted(linker, min(ids), [0, 1, 2, 3], [-6.0, -2.0, 2.0, 6.0])
    assert converge(wrong_rate.catalogue, linker.settings, ids, good.epoch, good.state, max_chi2=1e4) is not None
    assert wrong_rate.fit(ids, good.epoch, good.state) is None


def test_a_tracklet_sent_twice_adds_no_evidence(survey):
    linker, (ids, *_) = survey
    catalogue, first = linker.catalogue, linker.catalogue.tracklets[min(ids)]["first_detection"]
    twice = dataclasses.replace(
        linker,
        catalogue=catalogue.extended([(catalogue.tracklets[[min(ids)]], catalogue.detections[first : first + 4])]),
    )
    once, fit = largest_fit(twice, ids), largest_fit(twice, ids | {twice.catalogue.last_id})
    assert len(fit.ids) == 6
    assert significance(twice.catalogue, fit)[:3] == pytest.approx(significance(twice.catalogue, once)[:3], abs=1)


def test_a_looser_tracklet_on_the_same_night_costs_no_evidence(survey):
    linker, (ids, *_) = survey
    catalogue, first = linker.catalogue, linker.catalogue.tracklets[min(ids)]["first_detection"]
    row, points = catalogue.tracklets[[min(ids)]], catalogue.detections[first : first + 4].copy()
    row["t"] -= 1e-6
    for name in ("sigma_east", "sigma_north"):
        points[name] *= 10
    both = dataclasses.replace(linker, catalogue=catalogue.extended([(row, points)]))
    without = largest_fit(both, ids)
    fit = both.fit(ids | {both.catalogue.last_id}, without.epoch, without.state)
    before, after = (significance(both.catalogue, one).log_evidence for one in (without, fit))
    assert after == pytest.approx(before, abs=0.1)


def test_equal_odds_mean_more_where_such_linkages_are_common():
    def probability(n_certain):
        log_odds = np.array([8.0] + [40.0] * n_certain)
        return false_probabilities(log_odds, np.full(len(log_odds), 3), np.full(len(log_odds), 20.0), 100_000)[0]

    assert probability(10_000) < 0.01 < 0.5 < probability(0)
