"""Growing seeds that are made from true orbits."""

import numpy as np

from worker.linking.integrals.edges import EDGE
from worker.linking.ladder.grower import Grower, best_first
from worker.linking.ladder.seeds import SEED


def seeds_of(fit, *triples):
    """Likeliest first, of the members at these places."""
    seeds = np.zeros(len(triples) + 1, SEED)  # the last is empty
    for k, places in enumerate(triples):
        seeds[k] = *fit.ids[list(places)], 0, 10.0 - k, fit.epoch, *fit.state
    return seeds


def test_seeds_come_likeliest_first_without_the_empty_ones(small_fits):
    fit = small_fits[0]
    seeds = seeds_of(fit, (0, 1, 2), (2, 3, 4))[::-1]
    assert [ids for ids, *_ in best_first(seeds)] == [set(fit.ids[:3]), set(fit.ids[2:])]


def test_an_object_is_grown_once_and_then_closes_its_anchors(small_survey, small_fits):
    (linker, _), (fit, other, *_) = small_survey, small_fits
    grower, anchors = Grower(linker, linker.catalogue.present), np.zeros(3, EDGE)
    anchors["i"], anchors["j"] = [fit.ids[0], other.ids[0], other.ids[0]], [fit.ids[1], fit.ids[1], other.ids[1]]
    assert grower.are_open(anchors).all()
    grower.grow(seeds_of(fit, (0, 2, 4), (1, 2, 3), (0, 1, 4)))
    [(linkage, cycle, edges)] = grower.found
    assert linkage.fit.members == fit.members and cycle.ids == set(fit.ids[::2])
    assert set(edges[["i", "j"]].tolist()) == {(fit.ids[4], fit.ids[0]), (fit.ids[4], fit.ids[2])}
    assert grower.are_open(anchors).tolist() == [False, False, True]


def test_a_seed_of_old_tracklets_is_not_tried_again(small_survey, small_fits):
    (linker, _), fit = small_survey, small_fits[0]
    grower = Grower(linker, np.arange(linker.catalogue.last_id + 1) == fit.ids[3])
    grower.grow(seeds_of(fit, (0, 2, 4)))
    assert grower.found == []
    grower.grow(seeds_of(fit, (0, 3, 4)))
    assert [found.linkage.fit.members for found in grower.found] == [fit.members]


def test_every_anchor_is_offered_once_however_they_are_batched(small_survey):
    grower, anchors, offered = Grower(small_survey[0], small_survey[0].catalogue.present), np.zeros(1500, EDGE), []
    anchors["i"] = np.arange(1500)
    grower.follow(anchors, lambda some: (offered.extend(some["i"]), (np.zeros(0, SEED), 1))[1])
    assert offered == list(range(1500)) and grower.covered == 1500
