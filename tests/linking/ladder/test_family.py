"""An anchor's family against two-body motion and the true orbit."""

import math

import numpy as np
import pytest

from app.astro.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from app.astro.vectors import Vec, state_of
from tests.linking.exact import BELT, H_MAG, NEO, TNO, Seen, family_and_trial, flat, misses, records
from tests.linking.surveys import EPOCH
from worker.linking.integrals.edges import EDGE, put_edge
from worker.linking.ladder.cloud import CLOUD_SIZE, SAMPLES, sample
from worker.linking.ladder.family import (
    _emitted_at,
    earths_kick,
    family_of,
    focus_on,
    h_at,
    is_distant,
    sample_family,
    state_at_first,
    whole,
)


@pytest.fixture(
    scope="module", params=[(BELT, 25), (BELT, -70), (NEO, 10), (TNO, 350)], ids=["belt", "backward", "NEO", "TNO"]
)
def anchor(request):
    state, gap = request.param
    seen = Seen(state, [0, gap])
    return seen, family_and_trial(seen)[0]


def test_every_orbit_passes_through_both_positions(anchor):
    seen, family = anchor
    for z in (Vec(0.0, 0.0, 0.0), Vec(1.5, -1.0, 0.0), Vec(-1.0, 2.0, 0.0)):
        emitted = _emitted_at(family, z)
        epoch = EPOCH - np.linalg.norm(emitted.r - seen[1].sight.q) / LIGHT_SPEED
        assert max(misses(flat(emitted), epoch, seen[k]) for k in (1, 2)) < 0.001 * ARCSEC
        assert misses(flat(state_at_first(family, z)), EPOCH, seen[1]) < 0.001 * ARCSEC


def test_the_true_orbit_is_near_the_centre_and_has_the_true_brightness(anchor):
    seen, family = anchor
    moves = np.transpose([family.fit.along_rho_dot, family.fit.along_rho])
    z = Vec(*np.linalg.solve(moves, np.subtract(seen.true_range(), family.fit.best)), 0.0)
    assert np.linalg.norm(z) < 1.5 and family.log_odds > 5
    assert flat(_emitted_at(family, z)) == pytest.approx(seen.emitted[1], abs=1e-8)
    assert h_at(family, z) == pytest.approx(H_MAG) and is_distant(family) == (seen.rho[1] > 9)


def test_a_stored_anchor_gives_its_family_back(anchor):
    (seen, family), edge = anchor, records(1, EDGE)
    put_edge(edge, 0, 2, 1, seen[2].t - seen.rho[2] / LIGHT_SPEED, state_of(seen.emitted[2]), 0.0, 0.0)
    again = family_of(seen.rows, seen.background, edge[0])
    assert (again.i, again.j) == (2, 1) and again.log_odds == pytest.approx(family.log_odds, abs=0.3)


def test_a_sample_misses_the_second_position_only_by_its_stray_speed(anchor):
    (seen, family), cloud = anchor, np.empty(CLOUD_SIZE)
    sample_family(family, whole(), cloud)
    angles = [misses(flat(sample(cloud, k)), EPOCH, seen[2]) for k in range(SAMPLES)]
    sigma = family.sigma_speed * abs(seen[2].t - EPOCH) / seen.rho[2]
    assert np.median(angles) == pytest.approx(3.5 / math.sqrt(2) * sigma, rel=0.2)  # the radius of their ring


def test_the_earth_s_kick_is_of_the_order_of_a_flyby_s():
    rho, speed = 0.01, 0.005
    whole_passage = 2 * GM_SUN / 332_946 / (rho * speed)  # the impulse approximation
    assert earths_kick(rho, speed / rho, math.inf) == pytest.approx(whole_passage / 2, rel=0.02)
    assert earths_kick(rho, speed / rho, -0.1) == pytest.approx(GM_SUN / 332_946 / rho**2 * 0.1, rel=0.02)


def test_a_focus_covers_the_fit_that_it_is_made_from():
    first, second = Vec(0.6, 0.3, 0.0), Vec(0.0, 0.05, 0.0)
    focus = focus_on(Vec(1.0, -1.0, 0.0), first, second.y)
    wide, narrow = np.array(focus[1:])[:, :2], np.array([first, second])[:, :2]
    assert focus.centre == (1, -1, 0) and np.linalg.eigvalsh(wide.T @ wide - narrow.T @ narrow).min() > 0
    assert abs(np.linalg.det(wide)) < 0.3  # of the whole family's area
