"""Algorithm 1, the norm M, and the conflict rule."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from worker.linking.integrals.cycles import build_graph, momentum_norms, three_cycles
from worker.linking.integrals.edges import EDGE
from worker.linking.orbits.conflicts import Claim, Contest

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


def settled(stored, proposed):
    contest = Contest(lambda claim, rest: Claim(rest, claim.rank - 1, "refitted") if len(rest) >= 3 else None)
    for orbit_id, (members, rank) in stored.items():
        contest.seat(Claim(frozenset(members), rank, None, orbit_id))
    for members, rank in proposed:
        contest.enter(Claim(frozenset(members), rank, "new"))
    contest.settle()
    return [("".join(sorted(claim.members)), claim.orbit_id) for claim in contest.winners], contest.merged


@pytest.mark.parametrize(
    ("stored", "proposed", "winners", "merged"),
    [
        ({1: ("abc", 5)}, [("abcd", 4)], [("abcd", 1)], {}),
        ({1: ("abcd", 5)}, [("abc", 9), ("abcd", 9)], [("abcd", 1)], {}),
        ({1: ("abc", 5), 2: ("def", 5)}, [("abcdef", 9)], [("abcdef", 1)], {2: 1}),
        ({1: ("abcd", 5)}, [("defg", 9)], [("abc", 1), ("defg", None)], {}),
        ({1: ("abcd", 9)}, [("defg", 5)], [("abcd", 1), ("efg", None)], {}),
        ({1: ("abc", 5)}, [("cde", 9)], [("cde", None)], {}),
    ],
    ids=["grows", "repeats", "merges", "is reduced", "holds", "dissolves"],
)
def test_a_stored_orbit(stored, proposed, winners, merged):
    assert settled(stored, proposed) == (winners, merged)


@given(
    st.lists(st.tuples(st.frozensets(st.sampled_from("abcdefghij"), min_size=3, max_size=6), st.integers(0, 4))),
    st.randoms(),
)
def test_the_order_of_arrival_does_not_matter(proposed, random):
    winners, _ = settled({}, proposed)
    assert settled({}, random.sample(proposed, len(proposed)))[0] == winners
    claimed = "".join(members for members, _ in winners)
    assert len(claimed) == len(set(claimed))
