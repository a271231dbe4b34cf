"""The 3-cycles among anchors, against brute force."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from worker.linking.ladder.rung2_close import triangles_of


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
