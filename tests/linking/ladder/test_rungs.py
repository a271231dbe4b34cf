"""Each rung by itself, on simulated surveys whose truth says what it should find."""

import itertools
from collections import Counter

import numpy as np

from tests.linking.surveys import all_anchors, assert_most, climb, gaps, search, simulated
from worker.linking.ladder import rungs
from worker.linking.ladder.rung5_follow import sign_tracklets
from worker.linking.ladder.tiling import index_signatures


def found(grower):
    return {one.linkage.fit.members for one in grower.found}


def test_rung_2_grows_a_well_observed_object_once():
    linker, objects = simulated(objects=40, tracklets_per_object=12, unrelated=100, years=0.1, seed=4)
    grower = climb(linker, 2, all_anchors(linker))
    assert Counter(one.linkage.fit.members for one in grower.found) == Counter(objects)


def test_rung_3_needs_one_anchor_of_three_nights(ladder_survey):
    linker, objects, anchors = ladder_survey
    wanted = {
        ids
        for ids in objects
        if any(min(a, b) < 60 and max(a, b) < 150 for a, b in itertools.pairwise(gaps(linker, ids)))
    }
    assert_most(wanted, found(climb(linker, 3, anchors)), 95, missed=4)


def test_rung_4_joins_pairs_of_different_years(ladder_survey):
    linker, objects, anchors = ladder_survey

    def is_two_pairs(g):
        return np.sum(g < 60) == 2 and not any(a < 250 and b < 250 for a, b in itertools.pairwise(g))

    wanted = {ids for ids in objects if is_two_pairs(gaps(linker, ids))}
    assert_most(wanted, found(climb(linker, 4, anchors)), 28)
    assert not wanted & found(climb(linker, 3, anchors))


def one_pair_only(linker, objects):
    return {ids for ids in objects if np.sum(gaps(linker, ids) < 250) == 1 and gaps(linker, ids).min() < 100}


def test_rung_5_needs_one_pair(ladder_survey):
    linker, objects, anchors = ladder_survey
    assert_most(one_pair_only(linker, objects), found(climb(linker, 5, anchors)), 50, missed=2)


def test_an_old_anchor_finds_old_thirds_through_a_fresh_one(ladder_survey):
    linker, objects, anchors = ladder_survey
    catalogue, wanted = linker.catalogue, one_pair_only(linker, objects)
    fresh = np.zeros_like(catalogue.present)
    fresh[[max(ids - {*anchors["i"], *anchors["j"]}, default=0) for ids in wanted]] = True
    every, few = (
        index_signatures(sign_tracklets(catalogue.tracklets, np.flatnonzero(mask & catalogue.present)))
        for mask in (catalogue.present, fresh)
    )
    grown = found(rungs.follow_all_years(linker, anchors, every, few, catalogue.present, fresh))
    assert_most(wanted, grown, 50, missed=4)
    assert len(grown - wanted) <= 1


def test_a_distant_object_needs_no_pair_within_an_apparition():
    linker, objects = simulated(objects=25, unrelated=100, classes=("TNO",), one_per_apparition=True, years=7, seed=6)
    wanted = {ids for ids in objects if gaps(linker, ids).min() < 390}
    assert_most(wanted, {linkage.fit.members for linkage in search(linker, (2, 3))}, 25)


def test_weeks_of_a_distant_object_give_a_bound_orbit():
    linker, objects = simulated(objects=25, tracklets_per_object=4, classes=("TNO",), years=0.08, seed=7)
    linkages = search(linker, (2, 3))
    assert_most(set(objects), {linkage.fit.members for linkage in linkages}, 25)
    assert all(28 < np.linalg.norm(linkage.fit.state[:3]) < 65 for linkage in linkages)
