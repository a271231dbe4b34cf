"""The root finder, on polynomials with planted roots and against NumPy's companion matrix."""

import math

import numpy as np
import pytest

from benchmarks.link2 import lost_roots
from tests.linking.surveys import simulated
from worker.linking.maths import roots
from worker.linking.maths.roots import root_space


def found_roots(planted):
    coefficients, space = np.polynomial.polynomial.polyfromroots(planted).real, root_space()
    count = roots.real_roots((*coefficients.tolist(), *[0.0] * (9 - len(planted))), space)
    return sorted(space.roots[:count])


@pytest.mark.usefixtures("plain_polynomials")
@pytest.mark.parametrize(
    ("inside", "others"),
    [
        ([0.03, 0.1, 0.45, 1.0, 1.5, 2.2, 4.0, 30.0, 150.0], []),
        ([2.21, 2.32, 2.53], [-1.0, 0.01, 250.0]),
        ([1.8137, 1.8138], [-3.0, 5 + 2j, 5 - 2j]),
        ([0.8], [2.3 + 0.01j, 2.3 - 0.01j]),
        ([], [-2.0, 1 + 1j, 1 - 1j]),
    ],
    ids=["nine", "three in a cell", "a close pair", "a pair that is nearly real", "none"],
)
def test_the_roots_in_range_are_found_and_no_others(inside, others):
    assert found_roots(inside + others) == pytest.approx(inside, rel=1e-8)


def test_a_turning_point_gives_the_imaginary_part_of_its_pair():
    def parabola(constant):
        return (4.0 + constant, -4.0, 1.0, *[0.0] * 7)  # (x - 2)^2 + constant

    assert roots.imaginary_part(parabola(0.09), 2.0) == pytest.approx(0.3)
    assert math.isnan(roots.imaginary_part(parabola(-0.09), 2.0))


@pytest.mark.slow
def test_no_root_of_the_companion_matrix_is_lost():
    rows = simulated(objects=0, unrelated=400)[0].catalogue.tracklets
    i, j = np.random.default_rng(0).integers(1, len(rows), (2, 5000))
    apart = np.abs(rows["t"][i] - rows["t"][j]) > 0.5
    wanted, lost = lost_roots(rows[i[apart]], rows[j[apart]])
    assert wanted > 9000 and lost == 0
