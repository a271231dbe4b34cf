"""Each rung by itself, on simulated surveys whose truth says what it should find."""

import itertools
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.linking.surveys import all_anchors, assert_most, climb, gaps, search, simulated
from worker.linking.ladder import rungs
from worker.linking.ladder.rung2_close import triangles_of
from worker.linking.ladder.rung3_apparition import reaches_a_night
from worker.linking.ladder.rung5_follow import sign_tracklets
from worker.linking.ladder.tiling import index_signatures


def found(grower):
    return {one.linkage.fit.members for one in grower.found}


@given(st.sets(st.tuples(st.integers(1, 9), st.integers(1, 9))), st.sets(st.integers(1, 9)))
def test_triangles_are_those_of_brute_force(pairs, fresh):
    edges = sorted({(max(pair), min(pair)) for pair in pairs if pair[0] != pair[1]})
    i, j = np.array(edges, np.int64).reshape(-1, 2).T.copy()
    triangles = triangles_of(i, j, np.isin(np.arange(10), list(fresh)))
    triples = itertools.combinations(range(9, 0, -1), 3)
    expected = {t for t in triples if set(itertools.combinations(t, 2)) <= set(edges) and fresh & set(t)}
    group = dict(zip(zip(triangles.i, triangles.j, triangles.k, strict=True), triangles.group, strict=True))
    assert set(group) == expected and len(triangles.i) == len(expected)
    assert all(group[a] == group[b] for a in group for b in group if len(set(a) & set(b)) == 2)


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


def test_a_night_reaches_only_the_anchors_of_its_season(ladder_survey):
    linker, _, anchors = ladder_survey
    t = linker.catalogue.tracklets["t"]
    reached = reaches_a_night(anchors, linker.catalogue, linker.catalogue.index_of(t > t.max() - 0.5))
    assert reached[t[anchors["i"]] > t.max() - 150].all()
    assert 0 < reached.mean() < 0.04


def test_a_distant_object_needs_no_pair_within_an_apparition():
    linker, objects = simulated(objects=25, unrelated=100, classes=("TNO",), one_per_apparition=True, years=7, seed=6)
    wanted = {ids for ids in objects if gaps(linker, ids).min() < 390}
    assert_most(wanted, {linkage.fit.members for linkage in search(linker, (2, 3))}, 25)


def test_weeks_of_a_distant_object_give_a_bound_orbit():
    linker, objects = simulated(objects=25, tracklets_per_object=4, classes=("TNO",), years=0.08, seed=7)
    linkages = search(linker, (2, 3))
    assert_most(set(objects), {linkage.fit.members for linkage in linkages}, 25)
    assert all(28 < np.linalg.norm(linkage.fit.state[:3]) < 65 for linkage in linkages)
