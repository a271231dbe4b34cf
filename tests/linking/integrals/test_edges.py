"""Handing edges over from a kernel."""

import numpy as np
import pytest

from app.astro.vectors import state_of
from tests.linking.exact import BELT
from tests.linking.surveys import EPOCH
from worker.linking.integrals.edges import collect, edge_states, put_edge


@pytest.mark.parametrize("room", [0, 2, 4, 9])
def test_no_edge_is_lost_for_want_of_room(room):
    solutions = [(2, 5, 0.7), (3, 1, 0.2), (5, 2, 0.4), (4, 5, 0.1)]

    def fill(edges):
        count = 0
        for i, j, chi in solutions:
            count = put_edge(edges.view(np.recarray), count, i, j, EPOCH, state_of(chi * BELT), chi, 0.0)
        return count

    edges = collect(fill, room)
    assert edges[["i", "j", "chi"]].tolist() == [(3, 1, 0.2), (5, 2, 0.4), (5, 2, 0.7), (5, 4, 0.1)]
    np.testing.assert_array_equal(edge_states(edges), np.outer(edges["chi"], BELT))
