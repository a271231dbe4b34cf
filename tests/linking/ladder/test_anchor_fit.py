"""An anchor's fit against the true distances, and its covariance against Monte Carlo."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from app.astro.constants import ARCSEC
from app.astro.kepler import propagate_states
from tests.linking.exact import BELT, NEO, Seen, assert_unit_gaussian, central_differences
from worker.linking.ladder import anchor_fit
from worker.linking.orbits import transfer
from worker.linking.orbits.transfer import Pair
from worker.linking.sky.attributable import axes


def fitted(pair, start, max_chi2=16.0):
    return anchor_fit.fit_anchor(pair, start, anchor_fit.Window(start, anchor_fit.Range(1e3, 1e3)), max_chi2)


@pytest.mark.parametrize(("state", "gap"), [(BELT, 20), (BELT, -90), (NEO, 15)])
def test_it_finds_the_true_distances_from_wrong_ones(state, gap):
    seen = Seen(state, [0, gap])
    true = seen.true_range()
    fit = fitted(Pair(seen[1], seen[2]), anchor_fit.Range(true.log_rho + 0.1, true.rho_dot + 5e-4))
    assert fit.chi2 < 0.01
    assert abs(fit.best.log_rho - true.log_rho) < 0.1 * fit.along_rho.log_rho + 0.1 * abs(fit.along_rho_dot.log_rho)
    assert abs(fit.best.rho_dot - true.rho_dot) < 0.1 * fit.along_rho_dot.rho_dot


def test_its_errors_and_chi_square_are_those_of_the_noise():
    seen, rng = Seen(BELT, [0, 60]), np.random.default_rng(0)
    seen.rows.sigma_rate = ARCSEC
    true = seen.true_range()
    fits = [fitted(Pair(seen.noisy(1, rng), seen.noisy(2, rng)), true, 100.0) for _ in range(400)]
    assert stats.kstest([fit.chi2 for fit in fits], stats.chi2(2).cdf).pvalue > 0.01
    assert_unit_gaussian(
        [np.linalg.solve(np.transpose([fit.along_rho_dot, fit.along_rho]), np.subtract(fit.best, true)) for fit in fits]
    )


def test_a_tracklet_that_moves_the_wrong_way_has_no_fit():
    seen = Seen(BELT, [0, 20])
    sight = seen[2].sight
    turned = seen[2]._replace(sight=sight._replace(eta=sight.eta + 100 * ARCSEC * axes(sight)[1]))
    assert fitted(Pair(seen[1], turned), seen.true_range()).chi2 == math.inf


def test_the_density_of_a_pair_is_the_integral_over_both_distances():
    seen = Seen(BELT, [0, 30])
    pair = Pair(seen[1], seen[2])
    fit, total = fitted(pair, seen.true_range()), 0.0
    moves, grid = np.array([fit.along_rho_dot, fit.along_rho]), np.arange(-4, 4.1, 0.8)
    for z in itertools.product(grid, grid):
        x = anchor_fit.Range(*(fit.best + z @ moves).tolist())
        orbit = anchor_fit.transfer_at(pair, x)
        chi2 = np.sum(
            np.square([transfer.rate_misfit(pair.first, orbit.first), transfer.rate_misfit(pair.second, orbit.second)])
        )
        # The cell's size in the two distances, and the volume of velocity that a volume of the second position takes.
        cell = 0.8**2 * abs(np.linalg.det(moves)) * math.exp(x.log_rho) * 30
        by_velocity = central_differences(
            lambda v, r=orbit.first.r: propagate_states([*r, *v], 30.0)[0, :3], np.array(orbit.first.v), 1e-7
        )
        total += math.exp(transfer.log_peak_density(pair, orbit) - chi2 / 2) * cell / np.linalg.det(by_velocity)
    assert anchor_fit.log_anchor_density(pair, fit) == pytest.approx(math.log(total), abs=0.15)
