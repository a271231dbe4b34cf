"""Lanes: the layout in which the search over the years works on many tracklets at once.

`lanes` is one array with a run of LANES for each field. All that runs for each lane is in single precision, which any
constant of Python's would undo; hence the named ones here.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import helper, inline
from app.astro.constants import GM_SUN, TAU
from app.astro.vectors import Vec
from worker.linking.maths.registers import WIDTH, transpose

Singles = NDArray[np.float32]
Places = NDArray[np.int32]
Single = Any  # np.float32, for which mypy knows too little arithmetic

LANES = 64
EPOCH = 57_000.0  # MJD, in 2014; counting from it keeps times precise in single precision
# A *sight* is a tracklet as one row of WIDTH numbers, which fill a cache line. These are where its fields begin. Its
# time is after EPOCH, and DENSITY is that of all objects that look like it. A step's own fields follow, from WIDTH on.
E, ETA, Q, Q_DOT, SIGMA_RATE, TIME, V_MAG, DENSITY = 0, 3, 6, 9, 12, 13, 14, 15

ZERO, HALF, ONE, THREE_HALVES, TWO, THREE, FOUR, FIVE = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5], np.float32)
GM, PER_GM, PI, TURN = np.array([GM_SUN, 1 / GM_SUN, math.pi, TAU], np.float32)
_ATAN = tuple(np.array([0.9992150, -0.3211819, 0.1462766, -0.0389929], np.float32))  # within 1e-4 on [0, 1]
_HOPELESS = 1e-12  # odds, from which a full list starts to raise its limit
_RAISING = 1.5  # of a limit on odds in one round; less takes more rounds, and more leaves a list shorter than it may be


@inline
def place_of(field: int, lane: int) -> np.uint64:
    return np.uint64(field * LANES + lane)


@inline
def vec_at(lanes: Singles, field: int, lane: int) -> Vec:
    return Vec(lanes[place_of(field, lane)], lanes[place_of(field + 1, lane)], lanes[place_of(field + 2, lane)])


@helper
def load(sights: Singles, places: Places, lanes: Singles) -> None:
    """Copy the `sights` [place, WIDTH] of the first LANES places into the lanes."""
    for first in range(0, LANES, WIDTH):
        transpose(sights, places[first:], lanes[first:], LANES)


@inline
def single(u: Vec) -> Vec:
    return Vec(np.float32(u.x), np.float32(u.y), np.float32(u.z))  # type: ignore[arg-type]


@inline
def angle(x: Single, y: Single) -> Single:
    """atan2(y, x), in a form that vectorises."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y))
    small = ratio * (_ATAN[0] + ratio**2 * (_ATAN[1] + ratio**2 * (_ATAN[2] + ratio**2 * _ATAN[3])))
    acute = HALF * PI - small if abs(y) > abs(x) else small
    return math.copysign(PI - acute if x < ZERO else acute, y)


@inline
def within_half_turn(phase: Single) -> Single:
    return phase - TURN * np.rint(phase * (ONE / TURN))


@inline
def misfit(chi2: Single, dof: int) -> Single:
    """exp(`log_misfit`) for 4 or 8 degrees of freedom."""
    base = ONE / (ONE + chi2 * np.float32(1 / (12 + dof)))
    return base**10 if dof == 4 else base**14


@helper
def shorten(rows: NDArray[Any], count: int, most: int, least: float) -> tuple[int, float]:
    """Raise the least `odds` until no more than `most` of the first rows are left. Returns the count and that limit."""
    while count > most:
        least, kept = max(least * _RAISING, _HOPELESS), 0
        for k in range(count):
            rows[kept] = rows[k]
            kept += rows[k].odds > least
        count = kept
    return count, least
