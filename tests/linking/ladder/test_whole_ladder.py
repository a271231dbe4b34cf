"""All rungs together, on simulated surveys of each kind."""

import numpy as np
import pytest

from tests.linking.surveys import assert_most, search, simulated


def with_close_pair(linker, objects):
    t = linker.catalogue.tracklets["t"]
    return {ids for ids in objects if np.diff(np.sort(t[list(ids)])).min() < 120}


@pytest.mark.parametrize("orbit_class", ["MBA", "NEO", "Hilda", "Trojan", "Centaur", "TNO"])
def test_the_anchored_search_finds_every_class(orbit_class):
    linker, objects = simulated(objects=30, unrelated=200, classes=(orbit_class,), seed=2)
    sound = [linkage.fit.members for linkage in search(linker) if linkage.significance.log_odds > 12]
    findable = with_close_pair(linker, objects)
    assert all(any(members <= ids for ids in objects) for members in sound)
    assert_most(findable, {ids for ids in objects if any(len(members & ids) > 3 for members in sound)}, 20)


def test_tracklets_of_two_detections_link():
    linker, objects = simulated(objects=30, detections=2)
    findable = with_close_pair(linker, objects)
    assert_most(findable, {linkage.fit.members for linkage in search(linker)}, 28)


def test_a_dense_field_of_a_few_nights():
    linker, objects = simulated(objects=150, tracklets_per_object=4, unrelated=3000, years=0.05)
    sound = {linkage.fit.members for linkage in search(linker) if linkage.significance.log_odds > 12}
    assert all(any(members <= ids for ids in objects) for members in sound)
    assert_most(set(objects), sound, 150)
