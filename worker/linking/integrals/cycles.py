"""The paper's second step: 3-cycles of the graph of edges (its Algorithm 1), and their angular momentum norm M.

A cycle is a row of three edge numbers (ij, ik, jk), so `cycles` is [cycle, 3]. Under `auto`, `two_body_log_odds` takes
the place of M.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline, kernel
from app.astro.vectors import Vec, cross, norm
from worker.linking.integrals.edges import Edges, edge_state
from worker.linking.maths.equinoctial import advanced, orbit_of
from worker.linking.orbits.two_body import fit_two_body
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.sky.attributable import Tracklets

_MOMENTUM_MISMATCH = 0.15  # relative; some two edges of a cycle must agree this well to be worth a fit
_MAX_CHI2 = 40.0  # of a two-body fit, with 6 degrees of freedom; loose, as the n-body fit decides


class Graph(NamedTuple):
    """Edges in order of (i, j). Edge k's solutions are solutions[first[k]:first[k + 1]]."""

    solutions: Edges
    first: Ints
    j: Ints
    lower: Ints  # by tracklet id: its edges to lower ids are lower[id]:lower[id + 1]

    def solutions_of(self, cycle: Ints) -> Edges:
        return np.concatenate([self.solutions[self.first[edge] : self.first[edge + 1]] for edge in cycle])

    def ids_of(self, cycle: Ints) -> tuple[int, int, int]:
        return int(self.solutions["i"][self.first[cycle[0]]]), int(self.j[cycle[0]]), int(self.j[cycle[1]])


def build_graph(solutions: Edges, last_id: int) -> Graph:
    """The paper's adjacency lists N(i), from solutions in any order. Each edge's best solution comes first."""
    solutions = solutions.take(np.lexsort((solutions["chi"], solutions["j"], solutions["i"])))
    _, first = np.unique(solutions["i"] * (last_id + 1) + solutions["j"], return_index=True)
    lower = np.searchsorted(solutions["i"][first], np.arange(last_id + 2))
    return Graph(solutions, np.append(first, len(solutions)), solutions["j"][first], lower)


@kernel
def three_cycles(graph: Graph, i: int) -> Ints:
    """The edges (ij, ik, jk) of every cycle i > j > k: k is in both N(i) and N(j), found by merging the two sorted
    lists.
    """
    cycles, count = np.empty((0, 3), np.int64), 0
    for is_counting in (True, False):  # the first pass finds the size of the result
        cycles, count = np.empty((count, 3), np.int64), 0
        for ij in range(graph.lower[i + 1] - 1, graph.lower[i], -1):
            j = graph.j[ij]
            ik, jk, stop = graph.lower[i], graph.lower[j], graph.lower[j + 1]
            while ik < ij and jk < stop:
                k_of_i, k_of_j = graph.j[ik], graph.j[jk]
                if k_of_i == k_of_j and not is_counting:
                    cycles[count, 0], cycles[count, 1], cycles[count, 2] = ij, ik, jk
                count += k_of_i == k_of_j
                ik += k_of_i <= k_of_j  # the list that is behind moves on, or both do
                jk += k_of_j <= k_of_i
    return cycles


@inline
def _momentum(solutions: Edges, k: int) -> Vec:
    state = edge_state(solutions[k])
    return cross(state.r, state.v)


@helper
def _momentum_mismatch(solutions: Edges, a: int, b: int) -> float:
    c_a, c_b = _momentum(solutions, a), _momentum(solutions, b)
    return norm(c_a - c_b) / math.sqrt(norm(c_a) * norm(c_b))


@inline
def _m(solutions: Edges, a: int, b: int) -> float:
    """The paper's m(A, B) = |c_A - c_B| / sqrt(|c_A| |c_B|) (chi4_A + chi4_B) (rms_A + rms_B)."""
    return (
        _momentum_mismatch(solutions, a, b)
        * (solutions[a].chi + solutions[b].chi)
        * (solutions[a].rms + solutions[b].rms)
    )


@kernel
def momentum_norms(graph: Graph, cycles: Ints) -> Floats:
    """M, the paper's equation 1: the least sum of m over the choices of one solution per edge."""
    norms, first = np.full(len(cycles), np.inf), graph.first
    for n in range(len(cycles)):
        ij, ik, jk = cycles[n, 0], cycles[n, 1], cycles[n, 2]
        for a in range(first[ij], first[ij + 1]):
            for b in range(first[ik], first[ik + 1]):
                for c in range(first[jk], first[jk + 1]):
                    norms[n] = min(
                        norms[n], _m(graph.solutions, a, b) + _m(graph.solutions, a, c) + _m(graph.solutions, b, c)
                    )
    return norms


@inline
def _log_chance(tracklets: Tracklets, background: Background, ids: Ints, middle: int) -> float:
    """The log density of three unrelated tracklets like these, times the trials from the middle one to the others."""
    total = 0.0
    for tracklet in ids:
        gap = abs(tracklets[tracklet].t - tracklets[middle].t)
        trials = log_trials(tracklets, background, tracklet, gap) if gap > 0 else 0.0
        total += log_density(tracklets, background, tracklet) + trials
    return total


@kernel
def two_body_log_odds(tracklets: Tracklets, background: Background, graph: Graph, cycles: Ints) -> Floats:
    """Of polished cycles, whose rms is nearly zero: by one two-body orbit through all three attributables."""
    log_odds, ids, solutions = np.full(len(cycles), -np.inf), np.empty(3, np.int64), graph.solutions
    for n in range(len(cycles)):
        ij, ik, jk = graph.first[cycles[n, 0]], graph.first[cycles[n, 1]], graph.first[cycles[n, 2]]
        ids[0], ids[1], ids[2] = solutions[ij].i, solutions[ij].j, solutions[ik].j
        middle = ids[0]
        for k in range(3):
            t = tracklets[ids[k]].t
            if (t - tracklets[ids[k - 1]].t) * (t - tracklets[ids[k - 2]].t) < 0:  # between the other two
                middle = ids[k]
        for start, other in ((ij, ik), (ik, jk), (jk, ij)):
            if log_odds[n] == -math.inf and _momentum_mismatch(solutions, start, other) < _MOMENTUM_MISMATCH:
                epoch = tracklets[middle].t
                orbit = advanced(orbit_of(edge_state(solutions[start])), epoch - solutions[start].epoch_mjd_tdb)
                fit = fit_two_body(tracklets, ids, orbit, epoch, _MAX_CHI2)
                if fit.chi2 < _MAX_CHI2:
                    log_odds[n] = fit.log_density - _log_chance(tracklets, background, ids, middle)
    return log_odds


class Cycle(NamedTuple):
    i: int
    j: int
    k: int
    norm: float  # M, or under auto minus the log odds; the lower the better
    epoch_mjd_tdb: float | None  # of the least-squares orbit, if one was accepted
    state: Floats | None

    @property
    def ids(self) -> frozenset[int]:
        return frozenset((self.i, self.j, self.k))
