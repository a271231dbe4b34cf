"""Transfers between two true positions against the orbit that joins them."""

import numpy as np
import pytest

from tests.linking.exact import BELT, Seen, flat
from worker.linking.orbits import transfer
from worker.linking.orbits.transfer import Pair, on_time


@pytest.mark.parametrize("gap", [1, 30, 120, -60])
def test_the_transfer_between_true_distances_is_the_true_orbit(gap):
    seen = Seen(BELT, [0, gap])
    first, second, _ = on_time(Pair(seen[1], seen[2]), *seen.rho[1:])
    np.testing.assert_allclose([flat(first), flat(second)], seen.emitted[1:], atol=1e-9)
    assert transfer.rate_misfit(seen[2], second) == pytest.approx([0] * 3, abs=1e-4)


@pytest.mark.parametrize(("gap", "sign"), [(450, 1), (1200, -1), (2000, 1)])
def test_the_true_momentum_gives_the_true_orbit_either_way_round(gap, sign):
    seen, c = Seen(BELT, [0, gap]), np.linalg.norm(np.cross(BELT[:3], BELT[3:]))
    first, second, _ = transfer.with_momentum(Pair(seen[1], seen[2]), *seen.rho[1:], sign * c)
    np.testing.assert_allclose([flat(first), flat(second)], seen.emitted[1:], atol=1e-10)
