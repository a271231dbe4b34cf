"""Tracklets by night and ecliptic longitude, so that a search reads only those near its prediction.

It is built before any search, and `gate` is its main reader. A *place* is a tracklet's position in the index's order:
by night, then sector of longitude, then latitude.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, Ints, inline
from app.astro.constants import TAU
from app.astro.planets import earth_state
from app.astro.vectors import Vec
from worker.linking.sky.attributable import SIGHT_FIELDS, Sight, Tracklets, sight_in
from worker.linking.sky.ecliptic import NORTH_OF_EQUINOX, on_ecliptic

TILE = 16  # tracklets that are stored, and sifted, together
_SECTORS = 256  # of 1.4 degrees; more would read fewer strangers, and take more memory for each night
ROWS_AT_ONCE = 100_000  # bounds the memory of temporary arrays
_ANGLE_ERROR = 0.004  # radians: the most by which `rough_angle` errs
LATENESS = (len(SIGHT_FIELDS) + 1) * TILE  # where that field begins in a tile
_NIGHT = np.dtype([(name, np.float64) for name in ("t", "half_length", "reach")] + [("lowest_id", np.int64)])


class SkyIndex(NamedTuple):
    nights: NDArray[Any]  # mid-time, half the length, and the observers' greatest distance from the geocentre
    earth: Floats  # [night, 6]: the geocentre's state at the mid-time
    starts: Ints  # [night, sector]: where the sector's tracklets begin; a last column says where the night ends
    ids: Ints  # by place
    tiles: NDArray[np.float32]  # [tile, field by TILE]: SIGHT_FIELDS, sigma_rate and the time after mid-night


class Span(NamedTuple):
    """Places in the index, as two runs because longitude wraps."""

    start: int
    stop: int
    wrapped_start: int
    wrapped_stop: int


def vectors(rows: Tracklets, name: str) -> Floats:
    """[row, 3]: the vector "e", "eta", "q" or "q_dot"."""
    return np.stack([rows[f"{name}_{axis}"] for axis in "xyz"], axis=-1)


def _sectors(tracklets: Tracklets, ids: Ints) -> tuple[Ints, Floats]:
    """The sector of each, and the sine of its ecliptic latitude."""
    x, y, z = (tracklets[f"e_{axis}"][ids] for axis in "xyz")
    longitude = np.arctan2(y * NORTH_OF_EQUINOX.y + z * NORTH_OF_EQUINOX.z, x)
    sector = np.floor(longitude / TAU * _SECTORS).astype(np.int64) % _SECTORS
    return sector, z * NORTH_OF_EQUINOX.y - y * NORTH_OF_EQUINOX.z


def _distances_from_earth(tracklets: Tracklets, ids: Ints) -> Floats:
    parts = (tracklets.take(some) for some in np.array_split(ids, len(ids) // ROWS_AT_ONCE + 1))
    return np.concatenate([np.linalg.norm(vectors(rows, "q") - earth_state(rows["t"])[0], axis=1) for rows in parts])


def build_index(tracklets: Tracklets, ids: Ints) -> SkyIndex:
    """It takes a column at a time, so that building it needs little more memory than it does itself."""
    _, night_of = np.unique(tracklets["night"][ids], return_inverse=True)
    sector, height = _sectors(tracklets, ids)
    key = night_of * _SECTORS + sector
    order = np.argsort(key + (height + 1) / 4, kind="stable")  # by latitude within a sector, for compact tiles
    ids, night_of = ids[order], night_of[order]
    nights, t = np.zeros(night_of.max(initial=-1) + 1, _NIGHT), tracklets["t"][ids]
    edges = np.arange(len(nights))[:, None] * _SECTORS + np.arange(_SECTORS + 1)
    starts = np.searchsorted(key[order], edges)
    first, last = np.minimum.reduceat(t, starts[:, 0]), np.maximum.reduceat(t, starts[:, 0])
    nights["t"], nights["half_length"] = (first + last) / 2, (last - first) / 2
    nights["reach"] = np.maximum.reduceat(_distances_from_earth(tracklets, ids), starts[:, 0])
    nights["lowest_id"] = np.minimum.reduceat(ids, starts[:, 0])
    names, shape = (*SIGHT_FIELDS, "sigma_rate"), (-(-len(ids) // TILE), TILE)
    tiles = np.empty((shape[0], (len(names) + 1) * TILE), np.float32)
    for field, name in enumerate(names):
        tiles[:, field * TILE : (field + 1) * TILE] = np.resize(tracklets[name][ids], shape)
    tiles[:, -TILE:] = np.resize(t - nights["t"][night_of], shape)
    return SkyIndex(nights, np.hstack(earth_state(nights["t"])), starts, ids, tiles)


@inline
def sight_on(tile: NDArray[np.float32], lane: int) -> Sight:
    """In single precision: good for sifting, not for fitting."""
    return sight_in(tile, lane, TILE)


@inline
def sigma_rate_on(tile: NDArray[np.float32], lane: int) -> float:
    return np.float64(tile[np.uint64(lane + len(SIGHT_FIELDS) * TILE)])


@inline
def lateness_on(tile: NDArray[np.float32], lane: int) -> float:
    """Days after mid-night."""
    return np.float64(tile[np.uint64(lane + LATENESS)])


@inline
def rough_angle(z: complex) -> float:
    """The argument of z to _ANGLE_ERROR, at a fraction of atan2's cost: a parabola stands for atan on [0, 1]."""
    x, y = abs(z.real), abs(z.imag)
    ratio = min(x, y) / (max(x, y) + 1e-300)
    angle = ratio * (math.pi / 4 + 0.273 * (1 - ratio))
    angle = math.pi / 2 - angle if y > x else angle
    return math.copysign(math.pi - angle if z.real < 0 else angle, z.imag)


@inline
def longitude_span(index: SkyIndex, night: int, west: float, width: float) -> Span:
    """The night's tracklets from a `rough_angle` longitude eastward."""
    if not (width < TAU - 0.1 and abs(west) < 2 * TAU):
        return Span(index.starts[night, 0], index.starts[night, _SECTORS], 0, 0)
    low = math.floor((west - _ANGLE_ERROR) / TAU * _SECTORS)
    high = math.floor((west + width + _ANGLE_ERROR) / TAU * _SECTORS)
    first = low % _SECTORS
    stop = first + high - low + 1  # past _SECTORS where the span wraps
    return Span(
        index.starts[night, first],
        index.starts[night, min(stop, _SECTORS)],
        index.starts[night, 0],
        index.starts[night, max(stop - _SECTORS, 0)],
    )


@inline
def cap_span(index: SkyIndex, night: int, centre: Vec, radius: float) -> Span:
    """At least the night's tracklets within an angle of a unit vector.

    A cap reaches asin(sin(radius) / cos(latitude)) to each side in longitude.
    """
    z = on_ecliptic(centre)
    sine = radius / math.sqrt(z.real**2 + z.imag**2)
    half = sine * (1 + 0.6 * sine**2) if sine < 1 else math.pi  # no less than the arcsine; a pole inside takes all
    return longitude_span(index, night, rough_angle(z) - half, 2 * half)


@inline
def runs(span: Span) -> tuple[tuple[int, int], tuple[int, int]]:
    return (span.start, span.stop), (span.wrapped_start, span.wrapped_stop)


@inline
def first_night_after(index: SkyIndex, t: float) -> int:
    """The first night whose mid-time is not before t, or the number of nights."""
    low, high = 0, len(index.nights)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if index.nights[middle].t < t else (low, middle)
    return low
