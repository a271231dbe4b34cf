"""`Poly`'s arithmetic outside kernels: the same rules, with each instruction done instead of emitted."""

import pytest

from worker.linking.integrals import link2
from worker.linking.maths import polynomials
from worker.linking.maths.polynomials import Poly


def _do(instruction, u, v):
    return -u if instruction == "fneg" else u + v if instruction == "fadd" else u * v


def _terms_of(value):
    """As Python's floats, whose comparisons add up as numbers, as in a kernel."""
    rows = value.rows if isinstance(value, Poly) else ((value,),)
    return {(i, j): float(coefficient) for i, row in enumerate(rows) for j, coefficient in enumerate(row)}


def _plain(rule):
    return lambda p, q: Poly(tuple(map(tuple, polynomials._rows(rule(_do, _terms_of(p), _terms_of(q))))))


@pytest.fixture
def plain_polynomials(monkeypatch):
    rules = {"add": polynomials._sum, "radd": polynomials._sum, "sub": polynomials._difference}
    for name, rule in (rules | {"mul": polynomials._product, "rmul": polynomials._product}).items():
        monkeypatch.setattr(Poly, f"__{name}__", _plain(rule))
    monkeypatch.setattr(Poly, "__array_ufunc__", None, raising=False)  # a NumPy scalar on the left defers
    monkeypatch.setattr(link2, "modulo", _plain(polynomials._substitute))
