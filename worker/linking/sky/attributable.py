"""A tracklet as kernels see it, and how far a heliocentric state is from it. Every step starts from these.

An attributable is a direction and its rate at one time: the paper's (alpha, delta) and their rates, held as vectors so
that the poles are not special. It leaves the distance rho and its rate rho_dot unknown.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import inline
from app.astro.constants import LIGHT_SPEED
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.maths.offsets import Offset

SIGHT_FIELDS = tuple(f"{vector}_{axis}" for vector in ("e", "eta", "q", "q_dot") for axis in "xyz")
# `scatter` is the sum of the detections' squared residuals about their straight line, and `first_detection` a row of
# the catalogue's detections. A single detection has no finite `sigma_rate`.
TRACKLET = np.dtype(
    [(name, np.float64) for name in ("t", *SIGHT_FIELDS, "sigma_position", "sigma_rate", "v_mag", "scatter")]
    + [(name, np.int32) for name in ("night", "n_detections")]
    + [(name, np.int64) for name in ("first_detection", "station")]  # the station's code as a number
)
Tracklets = NDArray[Any]  # of TRACKLET


class Sight(NamedTuple):
    """The direction e and its rate eta, from an observer at q moving at q_dot."""

    e: Vec
    eta: Vec
    q: Vec
    q_dot: Vec


class Attributable(NamedTuple):
    t: float
    sight: Sight
    sigma_position: float
    sigma_rate: float
    v_mag: float  # NaN where unknown


@inline
def attributable(row: Any) -> Attributable:
    sight = Sight(
        Vec(row.e_x, row.e_y, row.e_z),
        Vec(row.eta_x, row.eta_y, row.eta_z),
        Vec(row.q_x, row.q_y, row.q_z),
        Vec(row.q_dot_x, row.q_dot_y, row.q_dot_z),
    )
    return Attributable(row.t, sight, row.sigma_position, row.sigma_rate, row.v_mag)


@inline
def _vec_in(values: NDArray[Any], at: int, stride: int) -> Vec:
    x, y, z = values[np.uint64(at)], values[np.uint64(at + stride)], values[np.uint64(at + 2 * stride)]
    return Vec(np.float64(x), np.float64(y), np.float64(z))


@inline
def sight_in(columns: NDArray[Any], k: int, stride: int) -> Sight:
    """The k-th sight of an array that holds SIGHT_FIELDS one after another, each `stride` long: the layout that
    vectorises.
    """
    return Sight(
        _vec_in(columns, k, stride),
        _vec_in(columns, k + 3 * stride, stride),
        _vec_in(columns, k + 6 * stride, stride),
        _vec_in(columns, k + 9 * stride, stride),
    )


@inline
def axes(sight: Sight) -> tuple[Vec, Vec]:
    """The unit vectors along and across the motion."""
    along = sight.eta / norm(sight.eta)
    return along, cross(sight.e, along)


@inline
def state_at(sight: Sight, rho: float, rho_dot: float) -> State:
    """r = q + rho e, and its derivative in time."""
    return State(sight.q + rho * sight.e, sight.q_dot + rho_dot * sight.e + rho * sight.eta)


@inline
def emission_time(t: float, rho: float) -> float:
    return t - rho / LIGHT_SPEED


@inline
def offset(sight: Sight, state: State) -> Offset:
    """Predicted minus observed, in the gnomonic projection. The state is the one at the time of emission."""
    along, across = axes(sight)
    d, u = state.r - sight.q, state.v - sight.q_dot
    depth = dot(d, sight.e)
    x, y, closing = dot(d, along) / depth, dot(d, across) / depth, dot(u, sight.e)
    rate_x, rate_y = (dot(u, along) - x * closing) / depth, (dot(u, across) - y * closing) / depth
    return Offset(x, y, rate_x - norm(sight.eta), rate_y)


@inline
def offset_change(sight: Sight, state: State, change: State) -> Offset:
    """The derivative of `offset` along a change of state."""
    along, across = axes(sight)
    at = offset(sight, state)
    depth, closing = dot(state.r - sight.q, sight.e), dot(state.v - sight.q_dot, sight.e)
    d_depth, d_closing = dot(change.r, sight.e), dot(change.v, sight.e)
    dx, dy = (dot(change.r, along) - at.along * d_depth) / depth, (dot(change.r, across) - at.across * d_depth) / depth
    return Offset(
        dx,
        dy,
        (dot(change.v, along) - dx * closing - at.along * d_closing - (at.rate_along + norm(sight.eta)) * d_depth)
        / depth,
        (dot(change.v, across) - dy * closing - at.across * d_closing - at.rate_across * d_depth) / depth,
    )


# Days. Tracklets this close make no edge, and count as one sighting. It is the gap at which the paper splits a
# tracklet.
SAME_NIGHT = 0.5
