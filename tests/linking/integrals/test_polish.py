"""The polish against true orbits, and its stated uncertainty against Monte Carlo."""

import math

import numpy as np
import pytest
from scipy import stats

from app.astro.constants import ARCSEC, TAU, YEAR
from app.astro.vectors import Vec, state_of
from tests.linking.exact import BELT, Seen
from worker.linking.integrals import polish
from worker.linking.ladder.anchor_fit import Range, Window, fit_anchor, log_anchor_density
from worker.linking.maths.equinoctial import orbit_of
from worker.linking.orbits.transfer import Pair


def true_x(seen):
    c = np.cross(seen.emitted[1, :3], seen.emitted[1, 3:])
    sign = np.sign(c @ np.cross(seen.emitted[1, :3], seen.emitted[2, :3]))
    return np.array([*seen.rho[1:], sign * np.linalg.norm(c)])


@pytest.mark.parametrize("gap", [450, 1400, 2900])
def test_it_returns_to_the_true_orbit_from_a_wrong_root(gap):
    seen = Seen(BELT, [0, gap])
    polished = polish.polish(Pair(seen[1], seen[2]), Vec(*true_x(seen) * [1.03, 0.98, 1.01]), 16.0)
    assert polished.x == pytest.approx(true_x(seen), rel=1e-4) and polished.chi2 < 0.01


def test_the_right_orbit_at_the_wrong_time_is_refused():
    seen = Seen(BELT, [0, 450])
    late = seen[2]._replace(t=seen[2].t + 100)
    assert polish.polish(Pair(seen[1], late), Vec(*true_x(seen)), 16.0).chi2 == math.inf


def test_its_chi_square_and_volume_are_those_of_the_noise():
    seen, rng, scale = Seen(BELT, [0, 450]), np.random.default_rng(0), 0.01  # small errors keep the fit linear
    sigma_days = 1e-3 * 450 / YEAR / orbit_of(state_of(BELT)).n  # the drift that it allows for
    fits = []
    for _ in range(300):
        second = seen.noisy(2, rng, scale)._replace(t=seen[2].t + rng.normal(0, scale * sigma_days))
        fits.append(polish.polish(Pair(seen.noisy(1, rng, scale), second), Vec(*true_x(seen).tolist()), 100.0))
    x, chi2, volumes = zip(*fits, strict=True)
    assert stats.kstest(np.array(chi2) / scale**2, stats.chi2(2).cdf).pvalue > 0.01
    assert np.median(volumes) == pytest.approx(math.sqrt(np.linalg.det(TAU * np.cov(np.transpose(x) / scale))), rel=0.2)


def test_a_pair_s_density_is_the_one_that_the_anchor_s_fit_gives():
    """The two integrate over different unknowns."""
    seen = Seen(BELT, [0, 60])
    seen.rows.sigma_rate = ARCSEC
    pair, true = Pair(seen[1], seen[2]), seen.true_range()
    anchor = fit_anchor(pair, true, Window(true, Range(1e3, 1e3)), 16.0)
    polished = polish.polish(pair, Vec(*true_x(seen)), 16.0)
    assert polish.log_joint_density(pair, polished) == pytest.approx(log_anchor_density(pair, anchor), abs=0.15)
