"""Each rung's routine by itself, on simulated surveys whose truth says what it should find."""

from collections import Counter

import numpy as np

from tests.linking.surveys import (
    all_anchors,
    assert_most,
    close_all,
    gaps,
    has_one_pair,
    has_three_nights,
    has_two_pairs,
    simulated,
)
from worker.linking.ladder import rungs
from worker.linking.ladder.rung4_match import sign_anchors
from worker.linking.ladder.years.signing import sign_tracklets
from worker.linking.ladder.years.tiling import index_signatures


def found(grower):
    return {one.linkage.fit.members for one in grower.found}


def test_rung_2_grows_a_well_observed_object_once():
    linker, objects = simulated(objects=40, tracklets_per_object=12, unrelated=100, years=0.1, seed=4)
    grower = close_all(linker, all_anchors(linker))
    assert Counter(one.linkage.fit.members for one in grower.found) == Counter(objects)


def having(shape, linker, objects):
    return {ids for ids in objects if shape(gaps(linker, ids))}


def test_rung_3_needs_one_anchor_of_three_nights(ladder_survey):
    linker, objects, anchors = ladder_survey
    everything = linker.catalogue.present
    grown = found(rungs.follow_in_apparition(linker, anchors, everything, everything, linker.catalogue.index))
    assert_most(having(has_three_nights, linker, objects), grown, 95, missed=4)
    assert not having(has_two_pairs, linker, objects) & grown


def test_rung_4_joins_pairs_of_different_years(ladder_survey):
    linker, objects, anchors = ladder_survey
    catalogue = linker.catalogue
    index = index_signatures(sign_anchors(catalogue.tracklets, catalogue.background, anchors), catalogue)
    grown = found(rungs.match(linker, anchors, index, catalogue.present, catalogue.present))
    assert_most(having(has_two_pairs, linker, objects), grown, 28)


def test_rung_5_needs_one_pair(ladder_survey):
    linker, objects, anchors = ladder_survey
    everything = linker.catalogue.present
    index = index_signatures(sign_tracklets(linker.catalogue.tracklets, np.flatnonzero(everything)), linker.catalogue)
    grown = found(rungs.follow_all_years(linker, anchors, index, index, everything, everything))
    assert_most(having(has_one_pair, linker, objects), grown, 50, missed=2)


def test_an_old_anchor_finds_old_thirds_through_a_fresh_one(ladder_survey):
    linker, objects, anchors = ladder_survey
    catalogue, wanted = linker.catalogue, having(has_one_pair, linker, objects)
    fresh = np.zeros_like(catalogue.present)
    fresh[[max(ids - {*anchors["i"], *anchors["j"]}, default=0) for ids in wanted]] = True
    every, few = (
        index_signatures(sign_tracklets(catalogue.tracklets, np.flatnonzero(mask & catalogue.present)), catalogue)
        for mask in (catalogue.present, fresh)
    )
    grown = found(rungs.follow_all_years(linker, anchors, every, few, catalogue.present, fresh))
    assert_most(wanted, grown, 50, missed=4)
    assert len(grown - wanted) <= 1
