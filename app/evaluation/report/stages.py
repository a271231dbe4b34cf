"""How well the edges and the 3-cycles hold the true links, under every tighter limit than the run's."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, Integer, func, select

from app.astro import elements
from app.astro.compiled import Bools, Floats, Ints
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import tracklets
from app.errors import ArclinkError
from app.evaluation.queries import read_floats
from app.evaluation.reach import Moment
from app.evaluation.scores import ACCURATE_D, MIN_TRACKLETS
from app.evaluation.similarity import Orbit, d_criterion
from app.evaluation.truth import TrueObject, Truth

_STEPS, _CHI_DECADES, _RMS_DECADES = 25, 2.5, 4.0
_IDS_AT_ONCE = 2000
_ABSENT = -1


class Labels(NamedTuple):
    """The truth about the tracklets that the database has now."""

    truth: Truth
    objects: list[TrueObject]
    object_index: Ints  # by tracklet id; _ABSENT for a withdrawn one

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.object_index[self.object_index != _ABSENT], minlength=len(self.objects))

    def true_groups(self, size: int) -> int:
        """How many pairs, or triples, of tracklets belong to one object."""
        return sum(math.comb(count, size) for count in self.sizes.tolist())

    def judge(self, *ids: Floats) -> tuple[Ints, Bools, Bools]:
        """For groups of tracklets: the first one's object, whether all are present, and whether all share it."""
        owners = self.object_index[np.array(ids, dtype=np.int64)]
        is_present = (owners != _ABSENT).all(axis=0)
        return owners[0], is_present, is_present & (owners == owners[0]).all(axis=0)


class EdgeCounts(NamedTuple):
    """Edges with a solution within both limits, by [chi limit, rms limit]. Polished edges have no rms limit."""

    chi_limits: Floats
    rms_limits: Floats
    accepted: Ints
    true: Ints
    judged: Ints  # true, with a known orbit
    accurate: Ints


class Cycles(NamedTuple):
    norm: Floats
    is_true: Bools
    has_orbit: Bools
    owner: Ints  # the object, where true

    def best_norms(self, labels: Labels, among: Bools | bool = True) -> Floats:
        """For each findable object its lowest true 3-cycle's norm; infinite without one."""
        best, chosen = np.full(len(labels.objects), np.inf), self.is_true & among
        np.minimum.at(best, self.owner[chosen], self.norm[chosen])
        return best[labels.sizes >= MIN_TRACKLETS]


def label_tracklets(connection: Connection, truth: Truth) -> Labels:
    object_index = np.full((connection.scalar(select(func.max(tracklets.c.id))) or 0) + 1, _ABSENT)
    present, numbers = Truth({}, {}, truth.single_detections), dict[TrueObject, int]()
    query = select(*tracklets.c["id", "trksub", "mjd_tdb", "night"]).where(tracklets.c.withdrawn_at.is_(None))
    for tracklet_id, trksub, mjd, night in connection.execute(query):
        if trksub not in truth.object_of:
            raise ArclinkError(f"trkSub {trksub!r} is not in the truth; give the truth of every file that was linked")
        body = present.object_of[trksub] = truth.object_of[trksub]
        present.moment_of[trksub] = truth.moment_of.get(trksub) or Moment(mjd, night)
        object_index[tracklet_id] = numbers.setdefault(body, len(numbers))
    return Labels(present, list(numbers), object_index)


def _id_ranges(labels: Labels) -> Iterator[tuple[int, int]]:
    return ((first, first + _IDS_AT_ONCE - 1) for first in range(1, len(labels.object_index), _IDS_AT_ONCE))


def _limits(highest: float, decades: float) -> Floats:
    return max(highest, 1e-12) * np.logspace(-decades, 0, _STEPS)


def count_edges(connection: Connection, labels: Labels) -> EdgeCounts | None:
    """None without edges. The table is read a range of i at a time, as it can outgrow the memory."""
    chi_max, rms_max = connection.execute(select(func.max(edges.c.chi), func.max(edges.c.rms))).one()
    if chi_max is None:
        return None
    chi_limits = _limits(chi_max, _CHI_DECADES)
    rms_limits = np.array([np.inf]) if rms_max is None else _limits(rms_max, _RMS_DECADES)
    totals = np.zeros((4, len(chi_limits), len(rms_limits)), dtype=np.int64)
    query = select(*edges.c["i", "j", "chi", "rms", "x", "y", "z", "vx", "vy", "vz"]).order_by("i", "j", "chi")
    for id_range in _id_ranges(labels):
        i, j, chi, rms, *state = read_floats(connection, query.where(edges.c.i.between(*id_range)))
        if not len(i):
            continue
        best = np.flatnonzero(np.diff(i, prepend=0) + np.abs(np.diff(j, prepend=0)))  # each edge's first solution
        owner, is_present, is_true = labels.judge(i[best], j[best])
        error = np.full(len(best), np.nan)
        error[is_true] = _errors(np.transpose(state)[best[is_true]], [labels.objects[k] for k in owner[is_true]])
        rms_step = np.searchsorted(rms_limits, np.nan_to_num(rms))
        for row, limit in enumerate(chi_limits):
            passes_from = np.minimum.reduceat(np.where(chi <= limit, rms_step, len(rms_limits)), best)
            for total, kind in zip(totals, (is_present, is_true, np.isfinite(error), error < ACCURATE_D), strict=True):
                total[row] += np.bincount(passes_from[kind], minlength=len(rms_limits) + 1)[:-1].cumsum()
    return EdgeCounts(chi_limits, rms_limits, *totals)


def _errors(states: Floats, objects: Sequence[TrueObject]) -> list[float]:
    """D of preliminary orbits. The epochs may differ: the planets change D far less than ACCURATE_D."""
    orbits = (Orbit(0.0, *values) for values in np.transpose(elements.to_elements(states)[:6]).tolist())
    return [
        d_criterion(orbit, body.orbit) if body.orbit else math.nan for orbit, body in zip(orbits, objects, strict=True)
    ]


def read_cycles(connection: Connection, labels: Labels) -> Cycles:
    query = select(*cycles.c["i", "j", "k", "norm"], cycles.c.state.is_not(None).cast(Integer))
    i, j, k, norm, has_orbit = read_floats(connection, query)
    owner, is_present, is_true = labels.judge(i, j, k)
    return Cycles(norm[is_present], is_true[is_present], has_orbit[is_present] > 0, owner[is_present])
