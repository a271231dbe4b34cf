"""The released search by patches."""

import numpy as np
import pytest

from app.astro.constants import TAU
from tests.linking.exact import BY_CLASS, Seen
from tests.linking.surveys import simulated
from worker.linking.prior.ranging import density


@pytest.mark.slow
def test_the_released_search_by_patches_still_links():
    from worker.linking import anchored

    linker, objects = simulated(objects=10, seed=2)
    everything = linker.catalogue.present
    anchors = anchored.anchors_of(linker, np.flatnonzero(everything))
    linked = {one.linkage.fit.members for one in anchored.follow_anchors(linker, anchors, ~everything, everything)}
    assert len(linked & set(objects)) >= 9


def test_a_difference_in_longitude_goes_the_short_way():
    from worker.linking.equinoctial import Orbit, difference

    one, other = Orbit(0.01, 3.1, 0, 0, 0, 0), Orbit(0.01, -3.1, 0, 0, 0, 0)
    assert difference(one, other).longitude == pytest.approx(6.2 - TAU)


def test_the_effect_of_a_change_is_its_product_with_the_sensitivity():
    from worker.linking.attributable import Offset
    from worker.linking.equinoctial import Orbit
    from worker.linking.two_body import Sensitivity, effect

    by, change = np.arange(24.0).reshape(6, 4), Orbit(1e-4, -0.3, 0.2, 0.5, -0.1, 0.4)
    assert effect(Sensitivity(*(Offset(*row) for row in by)), change) == pytest.approx(change @ by)


@pytest.mark.parametrize("name", ["belt", "Hungaria"])
def test_the_coarse_grid_agrees_with_the_fine_one_where_it_resolves_the_prior(name):
    from worker.linking.population import attributable_density

    seen = Seen(BY_CLASS[name], [0])[1]
    assert attributable_density(seen.sight) == pytest.approx(density(seen), rel=0.02)
