"""The released search by patches."""

import numpy as np

from tests.linking.surveys import simulated


def test_the_released_search_by_patches_still_links():
    from worker.linking import anchored

    linker, objects = simulated(objects=10, seed=2)
    everything = linker.catalogue.present
    anchors = anchored.anchors_of(linker, np.flatnonzero(everything))
    linked = {one.linkage.fit.members for one in anchored.follow_anchors(linker, anchors, ~everything, everything)}
    assert len(linked & set(objects)) >= 9
