"""Each rung by itself, on simulated surveys whose truth says what it should find."""

import dataclasses
import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.linking.surveys import all_anchors, climb, search, simulated
from worker.linking.integrals import deep
from worker.linking.integrals.cycles import build_graph
from worker.linking.integrals.pairs import tiled
from worker.linking.ladder import _rungs
from worker.linking.ladder._anchors import MOST_ANCHORS
from worker.linking.ladder._rung2_close import triangles_of
from worker.linking.ladder._rung3_apparition import reaches_a_night
from worker.linking.ladder._rung5_follow import sign_tracklets
from worker.linking.ladder._tiling import index_signatures
from worker.linking.sky.catalogue import Catalogue


@pytest.fixture(scope="module")
def survey():
    linker, objects = simulated(objects=200, unrelated=1500, seed=11)
    return linker, objects, all_anchors(linker)


def gaps(linker, ids):
    return np.diff(np.sort(linker.catalogue.tracklets["t"][list(ids)]))


def found(grower):
    return {one.linkage.fit.members for one in grower.found}


def assert_most(wanted, got, least):
    assert len(wanted) >= least and len(wanted & got) >= 0.95 * len(wanted)


def test_true_pairs_within_the_gap_are_anchors(survey):
    linker, objects, anchors = survey
    t = linker.catalogue.tracklets["t"]
    pairs = {(i, j) for ids in objects for j, i in itertools.pairwise(sorted(ids)) if 0.5 < t[i] - t[j] < 120}
    assert_most(pairs, set(anchors[["i", "j"]].tolist()), 200)
    assert np.all(anchors["i"] > anchors["j"])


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


def test_rung_3_needs_one_anchor_of_three_nights(survey):
    linker, objects, anchors = survey
    wanted = {
        ids
        for ids in objects
        if any(min(a, b) < 60 and max(a, b) < 150 for a, b in itertools.pairwise(gaps(linker, ids)))
    }
    assert_most(wanted, found(climb(linker, 3, anchors)), 20)


def test_rung_4_joins_pairs_of_different_years(survey):
    linker, objects, anchors = survey

    def is_two_pairs(g):
        return np.sum(g < 60) == 2 and not any(a < 250 and b < 250 for a, b in itertools.pairwise(g))

    wanted = {ids for ids in objects if is_two_pairs(gaps(linker, ids))}
    assert_most(wanted, found(climb(linker, 4, anchors)), 20)
    assert not wanted & found(climb(linker, 3, anchors))


def one_pair_only(linker, objects):
    return {ids for ids in objects if np.sum(gaps(linker, ids) < 250) == 1 and gaps(linker, ids).min() < 100}


def test_rung_5_needs_one_pair(survey):
    linker, objects, anchors = survey
    assert_most(one_pair_only(linker, objects), found(climb(linker, 5, anchors)), 30)


def test_an_old_anchor_finds_old_thirds_through_a_fresh_one(survey):
    linker, objects, anchors = survey
    catalogue, wanted = linker.catalogue, one_pair_only(linker, objects)
    fresh = np.zeros_like(catalogue.present)
    fresh[[max(ids - {*anchors["i"], *anchors["j"]}, default=0) for ids in wanted]] = True
    every, few = (
        index_signatures(sign_tracklets(catalogue.tracklets, np.flatnonzero(mask & catalogue.present)))
        for mask in (catalogue.present, fresh)
    )
    grown = found(_rungs.follow_all_years(linker, anchors, every, few, catalogue.present, fresh))
    assert len(wanted & grown) >= 0.9 * len(wanted)
    assert len(grown - wanted) < 0.2 * len(wanted)


def test_a_night_reaches_only_the_anchors_of_its_season(survey):
    linker, _, anchors = survey
    t = linker.catalogue.tracklets["t"]
    reached = reaches_a_night(anchors, linker.catalogue, linker.catalogue.index_of(t > t.max() - 0.5))
    assert reached[t[anchors["i"]] > t.max() - 150].all()
    assert 0 < reached.mean() < 0.15


def test_a_distant_object_needs_no_pair_within_an_apparition():
    linker, objects = simulated(objects=25, unrelated=100, classes=("TNO",), one_per_apparition=True, years=7, seed=6)
    wanted = {ids for ids in objects if gaps(linker, ids).min() < 390}
    assert len(wanted & {linkage.fit.members for linkage in search(linker, (2, 3))}) >= 0.9 * len(wanted) > 15


def test_weeks_of_a_distant_object_give_a_bound_orbit():
    linker, objects = simulated(objects=25, tracklets_per_object=4, classes=("TNO",), years=0.08, seed=7)
    linkages = search(linker, (2, 3))
    assert_most(set(objects), {linkage.fit.members for linkage in linkages}, 25)
    assert all(28 < np.linalg.norm(linkage.fit.state[:3]) < 65 for linkage in linkages)


@pytest.fixture(scope="module")
def copies():
    """One object's five tracklets, a hundred times each."""
    linker, _ = simulated(objects=1, classes=("MBA",), years=0.1)
    part = linker.catalogue.tracklets[1:], linker.catalogue.detections
    return dataclasses.replace(linker, catalogue=Catalogue().extended([part] * 100))


def test_copies_of_one_object_make_few_anchors_and_one_orbit(copies):
    anchors = all_anchors(copies)
    assert np.bincount(anchors["i"]).max() <= MOST_ANCHORS
    [linked] = climb(copies, 2, anchors).found
    assert (len(linked.linkage.fit.ids), linked.linkage.significance.n_nights) == (500, 5)


def test_copies_do_not_flood_the_all_pairs_search():
    linker, _ = simulated(objects=1, classes=("MBA",), one_per_apparition=True)
    part = linker.catalogue.tracklets[1:], linker.catalogue.detections
    linker = dataclasses.replace(linker, catalogue=Catalogue().extended([part] * 40))
    ids = np.arange(1, 201)
    partners = tiled(linker.catalogue.tracklets, ids)
    edges = deep.edges_of(linker, ids, partners)
    assert np.bincount(edges["i"]).max() < 50 < deep._count_cut_short(linker, ids, partners, edges)
    assert 0 < len(list(deep.cycles_of(linker, build_graph(edges, 200), 200))) <= 12


def test_the_released_search_by_patches_still_links():
    from worker.linking import anchored

    linker, objects = simulated(objects=10, seed=2)
    everything = linker.catalogue.present
    anchors = anchored.anchors_of(linker, np.flatnonzero(everything))
    linked = {one.linkage.fit.members for one in anchored.follow_anchors(linker, anchors, ~everything, everything)}
    assert len(linked & set(objects)) >= 7
