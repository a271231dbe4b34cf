"""Edges as kernels hand them over: one row for each accepted orbit of two tracklets, with i > j.

They are what the paper's first step gives to its second, and the ladder's anchors have the same form.

| Orbit from | `chi` | `rms` |
|---|---|---|
| link2, under `paper` | chi4 | the paper's rms |
| link2 and the polish | the root of the polish's chi-square | NaN |
| an anchor's fit | the root of its rates' chi-square | NaN |
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import inline
from app.astro.vectors import State, Vec

STATE_FIELDS = ("x", "y", "z", "vx", "vy", "vz")
EDGE = np.dtype(
    [("i", np.int64), ("j", np.int64)] + [(name, np.float64) for name in ("epoch_mjd_tdb", *STATE_FIELDS, "chi", "rms")]
)
Edges = NDArray[Any]  # of EDGE


@inline
def put_edge(edges: Edges, count: int, i: int, j: int, epoch: float, state: State, chi: float, rms: float) -> int:
    """Append a row if there is room, and return the new count either way."""
    if count < len(edges):
        row = edges[count]
        row.i, row.j, row.epoch_mjd_tdb, row.chi, row.rms = max(i, j), min(i, j), epoch, chi, rms
        row.x, row.y, row.z = state.r
        row.vx, row.vy, row.vz = state.v
    return count + 1


@inline
def edge_state(row: Any) -> State:
    return State(Vec(row.x, row.y, row.z), Vec(row.vx, row.vy, row.vz))


def edge_states(edges: Edges) -> NDArray[np.float64]:
    """[edge, 6]."""
    return np.stack([edges[name] for name in STATE_FIELDS], axis=-1)


def collect(fill: Callable[[Edges], int], room: int = 200_000) -> Edges:
    """Run a kernel that uses `put_edge`, again with more room if it ran out. Rows come sorted by i, j and chi."""
    edges = np.empty(room, EDGE)
    count = fill(edges)
    if count > room:
        return collect(fill, count)
    edges = edges[:count]
    return edges[np.lexsort((edges["chi"], edges["j"], edges["i"]))]
