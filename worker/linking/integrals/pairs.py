"""The paper's first step: link2 between one tracklet and many, judged by the paper's indicators or by the polish.

The elimination runs on a tile of partners at once, one per vector lane. Only its roots are followed up one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints, helper, inline, kernel
from app.astro.constants import GM_SUN
from app.astro.kepler import advance_bound, inverse_axis
from app.astro.vectors import State, Vec, cross, dot, norm
from worker.linking.integrals.edges import Edges, put_edge
from worker.linking.integrals.indicators import Solution, chi4, flight_time, rms
from worker.linking.integrals.link2 import Eliminant, eliminate, is_better_order, states
from worker.linking.integrals.polish import log_joint_density, polish
from worker.linking.maths.roots import DEGREE, NEAREST, RootSpace, derivative, imaginary_part, real_roots, value_at
from worker.linking.orbits.transfer import Pair, with_momentum
from worker.linking.prior.background import Background, log_density
from worker.linking.sky.attributable import (
    SAME_NIGHT,
    SIGHT_FIELDS,
    Sight,
    Tracklets,
    attributable,
    emission_time,
    sight_in,
)

LANES = 128  # partners in a tile
# A solved tile is [row by LANES]: the polynomial's 10 coefficients, a0's 6, a1's 5, and the order of the pair.
_A0, _A1, _IN_ORDER, _N_ROWS = 10, 16, 21, 22
# Noise can turn two close real roots into a complex pair. This is the largest imaginary over real part of a root that
# is still polished: more finds a few more true pairs, and polishes more strangers.
_NEAR_REAL = 0.3


class Partners(NamedTuple):
    ids: Ints  # ascending
    tiles: Floats  # [tile, SIGHT_FIELDS by LANES]


class PaperLimits(NamedTuple):
    chi4: float
    rms: float


class PolishLimits(NamedTuple):
    chi2: float
    log_ratio: float  # of one object making both tracklets to two objects doing so
    most_edges: int = 2**31  # of one tracklet; its search stops there


def tiled(tracklets: Tracklets, ids: Ints) -> Partners:
    """The last tile is filled up with repeats, which no search reads."""
    padded = np.resize(ids, (-(-len(ids) // LANES), LANES))
    return Partners(ids, np.concatenate([tracklets[name][padded] for name in SIGHT_FIELDS], axis=1))


@inline
def _at(row: int, lane: int) -> np.uint64:
    return np.uint64(row * LANES + lane)


@inline
def _put_five(solved: Floats, row: int, lane: int, values: tuple[float, ...]) -> None:
    solved[_at(row, lane)], solved[_at(row + 1, lane)], solved[_at(row + 2, lane)] = values[0], values[1], values[2]
    solved[_at(row + 3, lane)], solved[_at(row + 4, lane)] = values[3], values[4]


@inline
def _five(solved: Floats, row: int, lane: int) -> tuple[float, ...]:
    low = solved[_at(row, lane)], solved[_at(row + 1, lane)], solved[_at(row + 2, lane)]
    return (*low, solved[_at(row + 3, lane)], solved[_at(row + 4, lane)])


@inline
def _either(first: bool, u: Vec, v: Vec) -> Vec:
    return Vec(u.x if first else v.x, u.y if first else v.y, u.z if first else v.z)


@inline
def _chosen(first: bool, s: Sight, t: Sight) -> Sight:
    """Number by number: the compiler does not vectorise a choice between whole tuples."""
    return Sight(
        _either(first, s.e, t.e),
        _either(first, s.eta, t.eta),
        _either(first, s.q, t.q),
        _either(first, s.q_dot, t.q_dot),
    )


@kernel
def solve_tile(sight: Sight, tile: Floats, solved: Floats) -> None:
    """Fill in `solved` with the eliminant of one sight and each of a tile's, in the better order of the two."""
    for lane in range(LANES):
        other = sight_in(tile, lane, LANES)
        in_order = is_better_order(sight, other)
        p, a0, a1 = eliminate(_chosen(in_order, sight, other), _chosen(in_order, other, sight))
        _put_five(solved, 0, lane, p)
        _put_five(solved, 5, lane, p[5:])
        _put_five(solved, _A0, lane, a0)
        _put_five(solved, _A1, lane, a1)
        solved[_at(_A0 + 5, lane)], solved[_at(_IN_ORDER, lane)] = a0[5], in_order


@inline
def _eliminant(solved: Floats, lane: int) -> Eliminant:
    a0 = (*_five(solved, _A0, lane), solved[_at(_A0 + 5, lane)])
    return Eliminant(_five(solved, 0, lane) + _five(solved, 5, lane), a0, _five(solved, _A1, lane))


@inline
def _ordered(solved: Floats, lane: int, i: int, j: int) -> tuple[int, int]:
    return (i, j) if solved[_at(_IN_ORDER, lane)] else (j, i)


@inline
def _is_pair(tracklets: Tracklets, i: int, j: int) -> bool:
    return abs(tracklets[i].t - tracklets[j].t) > SAME_NIGHT


@helper
def _judge(
    tracklets: Tracklets,
    one: int,
    two: int,
    rhos: tuple[float, float],
    state: State,
    limits: PaperLimits,
    edges: Edges,
    count: int,
) -> int:
    """One order of one root, whose orbit at tracklet `one` is bound."""
    link = Solution(attributable(tracklets[one]), attributable(tracklets[two]), *rhos)
    residual = rms(tracklets[one], tracklets[two], link.second.sight, advance_bound(state, flight_time(link)))
    if not residual <= limits.rms:
        return count
    chi = chi4(link)
    if not chi <= limits.chi4:
        return count
    return put_edge(edges, count, one, two, emission_time(link.first.t, link.rho1), state, chi, residual)


@kernel
def paper_edges(
    tracklets: Tracklets, i: int, partners: Partners, n: int, limits: PaperLimits, space: RootSpace, edges: Edges
) -> int:
    """The accepted solutions between tracklet i and the first n partners."""
    solved, count = np.empty(_N_ROWS * LANES), 0
    for place in range(n):
        lane, j = place % LANES, partners.ids[place]
        if lane == 0:
            solve_tile(attributable(tracklets[i]).sight, partners.tiles[place // LANES], solved)
        if not _is_pair(tracklets, i, j):
            continue
        eliminant, (one, two) = _eliminant(solved, lane), _ordered(solved, lane, i, j)
        for k in range(real_roots(eliminant.polynomial, space)):
            rho2 = space.roots[k]
            rho1 = -value_at(eliminant.a0, rho2) / value_at(eliminant.a1, rho2)
            first, second = states(attributable(tracklets[one]).sight, attributable(tracklets[two]).sight, rho1, rho2)
            if rho1 > NEAREST and inverse_axis(first) > 0:
                count = _judge(tracklets, one, two, (rho1, rho2), first, limits, edges, count)
            if rho1 > NEAREST and inverse_axis(second) > 0:
                count = _judge(tracklets, two, one, (rho2, rho1), second, limits, edges, count)
    return count


@helper
def _starts(pair: Pair, eliminant: Eliminant, space: RootSpace, starts: Floats) -> int:
    """Fill `starts` [start, 3] with rho1, rho2 and c, and return their number.

    They come from the real roots, and from the near-real ones, which lie beside roots of the derivative. The polish may
    yet bind an orbit, so v^2 r may reach 3 mu, where 2 mu is the limit of bound orbits.
    """
    count = 0
    for is_real in (True, False):
        polynomial = eliminant.polynomial if is_real else derivative(eliminant.polynomial)
        for k in range(real_roots(polynomial, space)):
            rho2 = complex(space.roots[k], 0.0 if is_real else imaginary_part(eliminant.polynomial, space.roots[k]))
            if not rho2.imag < _NEAR_REAL * rho2.real:
                continue
            a0, a1 = value_at(eliminant.a0, rho2), value_at(eliminant.a1, rho2)
            rho1 = -(a0 * a1.conjugate()).real / (a1.real**2 + a1.imag**2)  # the real part of -a0 / a1
            first, second = states(pair.first.sight, pair.second.sight, rho1, rho2.real)
            if rho1 > NEAREST and dot(first.v, first.v) * norm(first.r) < 3 * GM_SUN:
                c = cross(first.r, first.v)
                starts[count, 0], starts[count, 1] = rho1, rho2.real
                starts[count, 2] = math.copysign(norm(c), dot(c, cross(first.r, second.r)))
                count += 1
    return count


@kernel
def polished_edges(
    tracklets: Tracklets,
    background: Background,
    i: int,
    partners: Partners,
    n: int,
    limits: PolishLimits,
    space: RootSpace,
    edges: Edges,
) -> int:
    """The likeliest polished solution, if likely enough, between tracklet i and each of the first n partners."""
    solved, starts, count = np.empty(_N_ROWS * LANES), np.empty((2 * DEGREE, 3)), 0
    for place in range(n):
        lane, j = place % LANES, partners.ids[place]
        if count >= limits.most_edges:
            break
        if lane == 0:
            solve_tile(attributable(tracklets[i]).sight, partners.tiles[place // LANES], solved)
        if not _is_pair(tracklets, i, j):
            continue
        one, two = _ordered(solved, lane, i, j)
        pair = Pair(attributable(tracklets[one]), attributable(tracklets[two]))
        best, before = limits.log_ratio, count  # a better solution overwrites row `before`
        for k in range(_starts(pair, _eliminant(solved, lane), space, starts)):
            polished = polish(pair, Vec(starts[k, 0], starts[k, 1], starts[k, 2]), limits.chi2)
            if not polished.chi2 < limits.chi2:
                continue
            chance = log_density(tracklets, background, one) + log_density(tracklets, background, two)
            log_ratio = log_joint_density(pair, polished) - chance
            if log_ratio > best:
                best, (rho1, rho2, c) = log_ratio, polished.x
                state, epoch = with_momentum(pair, rho1, rho2, c).first, emission_time(pair.first.t, rho1)
                count = put_edge(edges, before, one, two, epoch, state, math.sqrt(max(polished.chi2, 0.0)), math.nan)
    return count
