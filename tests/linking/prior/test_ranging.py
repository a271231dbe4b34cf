"""Ranging against a second grid, and against true distances."""

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.vectors import Vec
from tests.linking.exact import BELT, BY_CLASS, TNO, Seen
from tests.linking.surveys import exact_catalogue
from worker.linking.prior import ranging
from worker.linking.sky.attributable import attributable


def seen(name):
    return attributable(exact_catalogue(BY_CLASS[name], [0.0]).tracklets.view(np.recarray)[1])


def test_distant_objects_keep_their_share_whatever_the_rates_error():
    """The density summed over all rates cannot depend on how well one of them is measured."""
    a = seen("TNO")
    along = Vec(*a.sight.eta) / np.linalg.norm(a.sight.eta)
    across, rows = Vec(*np.cross(a.sight.e, along)), np.flatnonzero(ranging.DISTANCES > 25)
    steps = np.arange(-150, 151, 12) * ARCSEC

    def total(sigma):
        sights = (a.sight._replace(eta=a.sight.eta + x * along + y * across) for x in steps for y in steps)
        return sum(ranging._distant_weight(a._replace(sight=s, sigma_rate=sigma), row) for s in sights for row in rows)

    assert total(10 * ARCSEC) == pytest.approx(total(30 * ARCSEC), rel=1e-3)


@pytest.mark.parametrize("state", [BELT, TNO], ids=["belt", "TNO"])
def test_the_weights_add_up_to_the_density_and_lie_around_the_true_distance(state):
    sighting, weights = Seen(state, [0]), np.empty((len(ranging.DISTANCES), ranging.SPEEDS))
    ranging.fill_weights(sighting[1], weights)
    assert 0.9 < weights.sum() / ranging.density(sighting[1]) < 1  # the rest is that of strays
    assert 0.05 < weights[sighting.rho[1] > ranging.DISTANCES].sum() / weights.sum() < 0.95
