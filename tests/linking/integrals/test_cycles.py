"""Algorithm 1, the norm M, and the two-body odds that replace it."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.astro.elements import to_states
from tests.linking.exact import BELT, Seen
from tests.linking.surveys import EPOCH
from worker.linking.integrals.cycles import build_graph, momentum_norms, three_cycles, two_body_log_odds
from worker.linking.integrals.edges import EDGE

PAIRS = [(i, j) for j, i in itertools.combinations(range(1, 10), 2)]


def edges_of(pairs):
    edges = np.zeros(len(pairs), EDGE)
    edges["i"], edges["j"] = np.reshape(pairs, (-1, 2)).T
    return edges


@given(st.lists(st.sampled_from(PAIRS)))
def test_every_triangle_is_found_once(pairs):
    graph = build_graph(edges_of(pairs), 9)
    found = [graph.ids_of(cycle) for i in range(1, 10) for cycle in three_cycles(graph, i)]
    expected = [
        ids for ids in itertools.combinations(range(9, 0, -1), 3) if set(itertools.combinations(ids, 2)) <= set(pairs)
    ]
    assert sorted(found) == sorted(expected)


def test_the_norm_takes_each_edges_best_solution():
    edges = edges_of([(3, 2), (3, 1), (2, 1), (2, 1)])
    edges["x"], edges["vy"], edges["chi"], edges["rms"] = 1, [1, 1, 4, 9], [1, 2, 3, 3], [0.1, 0.2, 0.3, 0.3]
    graph = build_graph(edges, 3)
    assert momentum_norms(graph, three_cycles(graph, 3)) == pytest.approx([3 / 2 * (4 * 0.4 + 5 * 0.5)])


def test_three_true_edges_of_different_orbits_have_no_two_body_odds():
    def log_odds(states):
        seen = Seen(states, [0, 450, 1400])
        edges = edges_of([(3, 2), (3, 1), (2, 1)])
        edges["epoch_mjd_tdb"] = EPOCH
        for name, value in zip(("x", "y", "z", "vx", "vy", "vz"), BELT, strict=True):
            edges[name] = value
        graph = build_graph(edges, 3)
        return two_body_log_odds(seen.catalogue.tracklets, seen.background, graph, three_cycles(graph, 3))[0]

    assert log_odds(BELT) > 10
    assert log_odds([BELT, BELT, to_states(2.7, 0.12, 0.2, 1.0, 5.9, 0.6)[0]]) == -math.inf
