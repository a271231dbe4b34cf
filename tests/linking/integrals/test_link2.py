"""link2 and link3 on exact data."""

import numpy as np
import pytest

from app.astro.constants import TAU
from app.astro.elements import to_states
from app.astro.kepler import propagate_states
from app.settings.linking import LinkingSettings
from tests.linking.exact import BELT, Seen, flat
from tests.linking.surveys import EPOCH, exact_catalogue, simulated
from worker.linking.growth.linker import Linker
from worker.linking.integrals import deep, link2
from worker.linking.integrals.edges import edge_states
from worker.linking.integrals.link3 import link3
from worker.linking.integrals.pairs import tiled
from worker.linking.integrals.polished_rules import link_pair
from worker.linking.maths.roots import root_space
from worker.linking.sky.attributable import state_at

BOUNDS = ((1.2, 5.0), (0.02, 0.5), (0.05, 0.6), (0, TAU), (0, TAU), (0, TAU))
STATES = to_states(*np.random.default_rng(1).uniform(*np.transpose(BOUNDS), (12, 6)).T)


def error(true_state, epochs, states):
    """Of the solution nearest the truth, in au."""
    return np.abs(propagate_states(states, EPOCH - epochs) - true_state)[:, :3].max(axis=1).min()


def edges_between(catalogue, method):
    ids = np.arange(1, catalogue.last_id + 1)
    return deep.edges_of(Linker(catalogue, LinkingSettings(method=method)), ids, tiled(catalogue.tracklets, ids))


def test_angular_momentum_is_its_polynomial():
    sight, rho, rho_dot = Seen(BELT, [0])[1].sight, 1.7, -0.004
    D, E, F, G = np.array(link2.momentum(sight))
    assert D * rho_dot + E * rho**2 + F * rho + G == pytest.approx(np.cross(*state_at(sight, rho, rho_dot)))


@pytest.mark.usefixtures("plain_polynomials")
@pytest.mark.parametrize("state", STATES[:4])
def test_the_true_distances_solve_the_eliminant_and_give_the_true_states(state):
    seen = Seen(state, [0, 500])
    s1, s2 = seen[1].sight, seen[2].sight
    polynomial, a0, a1 = map(np.polynomial.Polynomial, link2.eliminate(s1, s2))
    assert polynomial.degree() == 9 and np.abs(polynomial.roots() / seen.rho[2] - 1).min() < 1e-6
    assert -a0(seen.rho[2]) / a1(seen.rho[2]) == pytest.approx(seen.rho[1])
    np.testing.assert_allclose(list(map(flat, link2.states(s1, s2, *seen.rho[1:]))), seen.emitted[1:], atol=1e-10)


@pytest.mark.parametrize("gap", [40, 500, 3000])
def test_link2_returns_the_true_orbit_in_both_orders(gap):
    for state in STATES:
        edges = edges_between(exact_catalogue(state, [0, gap]), "paper")
        best = edges[:2]
        assert abs(np.ptp(best["epoch_mjd_tdb"]) - gap) < 0.1
        assert max(error(state, best["epoch_mjd_tdb"][[k]], edge_states(best)[[k]]) for k in (0, 1)) < 1e-7
        assert best["chi"].max() < 1e-4 and best["rms"].max() < 1e-7


def test_the_polish_keeps_the_true_orbit():
    for state in STATES:
        edges = link_pair(Linker(exact_catalogue(state, [0, 700]), LinkingSettings()), 2, 1)
        assert error(state, edges["epoch_mjd_tdb"], edge_states(edges)) < 1e-7


def test_link3_returns_the_true_orbit():
    for state in STATES:
        solutions = link3(exact_catalogue(state, [0, 450, 1900]).tracklets, np.array([1, 2, 3]), root_space())
        assert error(state, *solutions) < 1e-6


def test_degenerate_pairs_make_no_edge():
    catalogue = exact_catalogue(STATES[0], [0, 0])
    catalogue.tracklets["t"][2] += 100  # the same sight twice: W = 0
    assert [len(edges_between(catalogue, method)) for method in ("paper", "auto")] == [0, 0]


def test_chi4_of_true_pairs_is_of_order_one():
    linker, objects = simulated("paper", objects=60)
    edges = edges_between(linker.catalogue, "paper")
    true = [edge["chi"] for edge in edges if any({edge["i"], edge["j"]} <= ids for ids in objects)]
    assert len(true) > 680 and 1.3 < np.median(true) < 1.7
