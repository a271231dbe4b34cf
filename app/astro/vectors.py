"""Three-vectors that live in registers, with the usual operators in Python and in kernels alike."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from app.astro.compiled import Floats, inline, inline_operator


class Vec(NamedTuple):
    x: float
    y: float
    z: float

    def __add__(u, v: Vec) -> Vec:  # type: ignore[override]
        return Vec(u.x + v.x, u.y + v.y, u.z + v.z)

    def __sub__(u, v: Vec) -> Vec:
        return Vec(u.x - v.x, u.y - v.y, u.z - v.z)

    def __rmul__(u, scale: float) -> Vec:  # type: ignore[override]
        return Vec(scale * u.x, scale * u.y, scale * u.z)

    def __truediv__(u, scale: float) -> Vec:
        return (1.0 / scale) * u


Vec.__array_ufunc__ = None  # type: ignore[attr-defined]  # so that a NumPy scalar on the left defers to __rmul__


class State(NamedTuple):
    r: Vec
    v: Vec


def _scaled(scale: float, u: Vec) -> Vec:
    return Vec(scale * u.x, scale * u.y, scale * u.z)


def _teach_numba(operation: Callable[..., Any], body: Callable[..., Vec]) -> None:
    def select(left: Any, right: Any) -> Callable[..., Vec] | None:
        return body if any(getattr(side, "instance_class", None) is Vec for side in (left, right)) else None

    inline_operator(operation, select)


_teach_numba(operator.add, Vec.__add__)
_teach_numba(operator.sub, Vec.__sub__)
_teach_numba(operator.truediv, Vec.__truediv__)
_teach_numba(operator.mul, _scaled)


@inline
def dot(u: Vec, v: Vec) -> float:
    return u.x * v.x + u.y * v.y + u.z * v.z


@inline
def cross(u: Vec, v: Vec) -> Vec:
    return Vec(u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x)


@inline
def norm(u: Vec) -> float:
    return math.sqrt(dot(u, u))


@inline
def vec_of(values: Floats) -> Vec:
    return Vec(values[0], values[1], values[2])


@inline
def state_of(values: Floats) -> State:
    return State(Vec(values[0], values[1], values[2]), Vec(values[3], values[4], values[5]))


@inline
def put_state(values: Floats, state: State) -> None:
    values[0], values[1], values[2] = state.r
    values[3], values[4], values[5] = state.v
