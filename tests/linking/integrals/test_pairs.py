"""The vectorised elimination against one pair at a time."""

import numpy as np
import pytest

from tests.linking.exact import BELT, NEO, Seen
from worker.linking.integrals import link2, pairs


@pytest.mark.usefixtures("plain_polynomials")
def test_each_lane_has_the_roots_of_its_own_pair_in_the_order_that_it_names():
    seen = Seen([BELT, NEO] * 70, np.arange(140) * 23)
    partners, solved, orders = pairs.tiled(seen.rows, np.arange(1, 140)), np.empty(pairs._N_ROWS * pairs.LANES), set()
    for j in (1, 2, 3, 77, 128, 129, 139):
        tile, lane = divmod(j - 1, pairs.LANES)
        pairs.solve_tile(seen[140].sight, np.asarray(partners.tiles[tile]), solved)
        one, two = pairs._ordered(solved, lane, 140, j)
        for ours, plain in zip(
            pairs._eliminant(solved, lane), link2.eliminate(seen[one].sight, seen[two].sight), strict=True
        ):
            np.testing.assert_allclose(ours, plain, atol=1e-7 * np.abs(plain).max())
        orders.add(one == 140)
    assert orders == {True, False}
