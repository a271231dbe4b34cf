"""Polynomials in x and y whose arithmetic unrolls at compile time, so that a loop over them vectorises.

link2 and link3 eliminate their unknowns with these. Kernels write `+`, `-` and `*` between polynomials and numbers. A
polynomial's shape is part of its type; the functions here emit one machine instruction per coefficient operation, and
run only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from app.astro.compiled import inline_operator


class Poly(NamedTuple):
    rows: Any  # rows[i][j] multiplies x^i y^j

    # For type checkers: kernels get these from the overloads below.
    def __add__(self, other: Any) -> "Poly": ...  # type: ignore[empty-body]
    def __radd__(self, other: Any) -> "Poly": ...  # type: ignore[empty-body]
    def __sub__(self, other: Any) -> "Poly": ...  # type: ignore[empty-body]
    def __mul__(self, other: Any) -> "Poly": ...  # type: ignore[empty-body]
    def __rmul__(self, other: Any) -> "Poly": ...  # type: ignore[empty-body]


Terms = dict[tuple[int, int], Any]  # (i, j) -> a coefficient's machine value
Emit = Callable[[str, Any, Any], Any]


def _is_poly(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Poly


def _add_term(emit: Emit, terms: Terms, power: tuple[int, int], value: Any) -> None:
    terms[power] = emit("fadd", terms[power], value) if power in terms else value


def _sum(emit: Emit, p: Terms, q: Terms) -> Terms:
    total = dict(p)
    for power, value in q.items():
        _add_term(emit, total, power, value)
    return total


def _difference(emit: Emit, p: Terms, q: Terms) -> Terms:
    return _sum(emit, p, {power: emit("fneg", value, None) for power, value in q.items()})


def _product(emit: Emit, p: Terms, q: Terms) -> Terms:
    total: Terms = {}
    for (i, j), u in p.items():
        for (k, m), v in q.items():
            _add_term(emit, total, (i + k, j + m), emit("fmul", u, v))
    return total


def _substitute(emit: Emit, p: Terms, square: Terms) -> Terms:
    """p with x^2 replaced by `square`, from the highest power of x down, until it is linear in x."""
    while (top := max(i for i, _ in p)) >= 2:
        high = {(i - 2, j): value for (i, j), value in p.items() if i == top}
        p = _sum(emit, {(i, j): value for (i, j), value in p.items() if i < top}, _product(emit, high, square))
    return p


def _rows(terms: Terms) -> list[list[Any]]:
    height = 1 + max(i for i, _ in terms)
    return [[terms[i, j] for j in range(sum(row == i for row, _ in terms))] for i in range(height)]


def _shape(kind: Any) -> Terms:
    rows = kind[0] if _is_poly(kind) else [[kind]]
    return {(i, j): None for i, row in enumerate(rows) for j in range(len(row))}


def _unpack(builder: Any, kind: Any, value: Any) -> Terms:
    if not _is_poly(kind):
        return {(0, 0): value}
    return {(i, j): builder.extract_value(value, [0, i, j]) for i, j in _shape(kind)}


def _unrolled(rule: Callable[[Emit, Terms, Terms], Terms]) -> Any:
    """A rule on terms as a numba intrinsic. It runs twice: without values for the result's type, then to emit code."""

    def define(_: Any, left: Any, right: Any) -> Any:
        shape = _rows(rule(lambda *_: None, _shape(left), _shape(right)))
        rows = types.BaseTuple.from_types([types.UniTuple(types.float64, len(row)) for row in shape])
        signature = types.BaseTuple.from_types([rows], Poly)(left, right)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            def emit(instruction: str, u: Any, v: Any) -> Any:
                return builder.fneg(u) if v is None else getattr(builder, instruction)(u, v, flags=["contract"])

            terms = rule(emit, _unpack(builder, left, values[0]), _unpack(builder, right, values[1]))
            packed = context.make_tuple(builder, rows, [cgutils.pack_array(builder, row) for row in _rows(terms)])
            return context.make_tuple(builder, signature.return_type, [packed])

        return signature, generate

    return intrinsic(define)


def _teach_numba(operation: Callable[..., Any], unrolled: Any) -> None:
    def select(left: Any, right: Any) -> Any:
        return (lambda left, right: unrolled(left, right)) if _is_poly(left) or _is_poly(right) else None

    inline_operator(operation, select)


_teach_numba(operator.add, _unrolled(_sum))
_teach_numba(operator.sub, _unrolled(_difference))
_teach_numba(operator.mul, _unrolled(_product))

# modulo(p, square): p with x^2 replaced by `square` until it is linear in x.
modulo = _unrolled(_substitute)
