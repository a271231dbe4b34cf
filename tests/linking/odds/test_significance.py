"""The search's odds, under changes whose effect is known."""

import dataclasses

import pytest

from worker.linking.catalogue import Catalogue
from worker.linking.ladder.scratch import largest_fit
from worker.linking.odds.significance import significance


def test_a_tracklet_sent_twice_adds_no_evidence(small_survey):
    linker, (ids, *_) = small_survey
    catalogue, first = linker.catalogue, linker.catalogue.tracklets[min(ids)]["first_detection"]
    twice = dataclasses.replace(
        linker,
        catalogue=catalogue.extended([(catalogue.tracklets[[min(ids)]], catalogue.detections[first : first + 4])]),
    )
    once, fit = largest_fit(twice, ids), largest_fit(twice, ids | {twice.catalogue.last_id})
    assert len(fit.ids) == 6
    assert significance(twice.catalogue, fit)[:3] == pytest.approx(significance(twice.catalogue, once)[:3], abs=1)


def test_a_looser_tracklet_on_the_same_night_costs_no_evidence(small_survey):
    linker, (ids, *_) = small_survey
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


def test_the_member_of_the_wrong_brightness_is_the_weakest(small_survey, small_fits):
    catalogue, fit = small_survey[0].catalogue, small_fits[0]
    for stranger in fit.ids:
        rows = catalogue.tracklets.copy()
        rows["v_mag"][stranger] += 1e4  # nothing less outweighs an orbit's own evidence
        weight = significance(Catalogue(rows, catalogue.detections, catalogue.present), fit)
        assert weight.weakest == stranger and weight.log_odds < significance(catalogue, fit).log_odds
