"""Unrolled polynomial arithmetic, compiled, against the values of its operands."""

import numba
import numpy as np
import pytest

from worker.linking.maths.polynomials import Poly, modulo


@numba.njit
def combined(p, q, square):
    return 2.0 * p + q - 3.0, p * q, modulo(p * q, square)


def value(p, x, y):
    return sum(coefficient * x**i * y**j for i, row in enumerate(p.rows) for j, coefficient in enumerate(row))


def test_sums_products_and_remainders_have_the_values_that_they_should():
    rng = np.random.default_rng(0)
    p, q, square = (
        Poly(tuple(tuple(rng.normal(size=n).tolist()) for n in shape)) for shape in ((3, 2, 1), (2, 1), (3, 1))
    )
    total, product, remainder = combined(p, q, square)
    assert len(remainder.rows) == 2
    for y in rng.normal(size=8):
        for x in np.roots([-1, square.rows[1][0], value(square, 0, y)]):  # where x^2 is `square`
            assert value(total, x, y) == pytest.approx(2 * value(p, x, y) + value(q, x, y) - 3)
            assert value(product, x, y) == pytest.approx(value(p, x, y) * value(q, x, y))
            assert value(remainder, x, y) == pytest.approx(value(product, x, y))
