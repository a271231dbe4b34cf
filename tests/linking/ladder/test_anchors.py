"""The search for anchors, on surveys whose truth says what it should find."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from tests.linking.exact import TNO, Seen
from tests.linking.surveys import all_anchors, assert_most, close_all, simulated
from worker.linking.catalogue import Catalogue
from worker.linking.ladder import rungs
from worker.linking.ladder.anchors import MOST_ANCHORS, _circular_start


def test_true_pairs_within_the_gap_are_anchors(ladder_survey):
    linker, objects, anchors = ladder_survey
    t = linker.catalogue.tracklets["t"]
    pairs = {(i, j) for ids in objects for j, i in itertools.pairwise(sorted(ids)) if 0.5 < t[i] - t[j] < 120}
    assert_most(pairs, set(anchors[["i", "j"]].tolist()), 380, missed=3)
    assert np.all(anchors["i"] > anchors["j"])


def test_a_reopened_tracklet_meets_the_old_ones_above_it_too(ladder_survey):
    linker, _, anchors = ladder_survey
    present, (high, low) = linker.catalogue.present, anchors[["i", "j"]][anchors["chi"].argmin()].tolist()

    def pairs(old_id, is_open=present):
        return rungs.anchors_of(linker, np.array([low]), is_open, old_id)[0][["i", "j"]].tolist()

    assert (high, low) in pairs(high) and (high, low) not in pairs(high - 1)
    assert (high, low) not in pairs(high, present & (np.arange(len(present)) != high))


def test_a_distant_pair_starts_near_its_true_distance_from_any_guess():
    seen = Seen(TNO, [0, 20])
    for guess in (20.0, 100.0):
        start = _circular_start(seen[1], seen[2], guess)
        assert math.exp(start.log_rho) == pytest.approx(seen.rho[1], rel=0.1)


@pytest.fixture(scope="module")
def copies():
    """One object's five tracklets, a hundred times each."""
    linker, _ = simulated(objects=1, classes=("MBA",), years=0.1)
    part = linker.catalogue.tracklets[1:], linker.catalogue.detections
    return dataclasses.replace(linker, catalogue=Catalogue().extended([part] * 100))


def test_copies_of_one_object_make_few_anchors_and_one_orbit(copies):
    anchors = all_anchors(copies)
    assert np.bincount(anchors["i"]).max() <= MOST_ANCHORS
    [linked] = close_all(copies, anchors).found
    assert (len(linked.linkage.fit.ids), linked.linkage.significance.n_nights) == (500, 5)
