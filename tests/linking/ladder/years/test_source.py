"""A source's orbits pass through its tracklets, and its weights are a density."""

import numpy as np
import pytest

from app.astro.constants import ARCSEC, TAU
from tests.linking.exact import BELT, NEO, Seen, family_and_trial, flat, misses
from tests.linking.ladder.years.sources import of_anchor, of_lone, state_at
from tests.linking.surveys import EPOCH
from worker.linking.ladder.family import state_at_first
from worker.linking.ladder.years.source import as_z, log_weight

CORNERS = [(0, 0), (2, -1), (-1.5, 2), (-2, -2)]


@pytest.mark.parametrize(("state", "gap"), [(BELT, 1), (BELT, 25), (BELT, 90), (NEO, 10)])
def test_an_anchor_s_orbits_pass_through_both_its_positions(state, gap):
    seen = Seen(state, [0, gap])
    source, family = of_anchor(seen)[0], family_and_trial(seen)[0]
    for x, y in CORNERS:
        orbit = state_at(source, x, y)
        assert misses(orbit, EPOCH, seen[1]) < 0.2 * ARCSEC and misses(orbit, EPOCH, seen[2]) < 3 * ARCSEC
        assert orbit == pytest.approx(flat(state_at_first(family, as_z(family, x, y))), abs=1e-5)


def test_a_lone_tracklet_s_orbits_have_its_rate_and_include_the_true_one():
    seen = Seen(BELT, [0, 0.02])
    source = of_lone(seen)[0]
    for x, y in CORNERS:
        assert misses(state_at(source, x, y), EPOCH, seen[2]) < 0.3 * ARCSEC
    assert abs(seen.rho[1] - source.rho.x) < 2 * np.hypot(source.rho.y, source.rho.z)


@pytest.mark.parametrize("make", [of_anchor, of_lone])
def test_the_weights_average_one_over_the_unit_gaussian(make):
    weights, axis = make(Seen(BELT, [0, 3]))[1], np.arange(-4, 4.01, 0.2)
    density = [np.exp(log_weight(weights, x, y) - (x * x + y * y) / 2) / TAU for x in axis for y in axis]
    assert np.sum(density) * 0.2**2 == pytest.approx(1, abs=0.1)
