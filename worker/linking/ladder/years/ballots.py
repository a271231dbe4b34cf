"""Ballots: for each candidate, a Gaussian over the source's orbits that it fits.

Its five unknowns are the source's four and the long-term mean motion, in per cent from the central one. That is an
unknown of its own because the phase is exactly linear in it, so two thirds of one object agree on it sharply. A *link*
ties it to the osculating mean motion, with an error that includes the bend of that in x and y.

A ballot holds half of the source's prior and of the link, so that the product of two is the whole.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Floats, helper, inline
from worker.linking.ladder.years.lanes import (
    EPOCH,
    LANES,
    ONE,
    TIME,
    TWO,
    WIDTH,
    ZERO,
    Places,
    Single,
    Singles,
    load,
    misfit,
    place_of,
    within_half_turn,
)
from worker.linking.ladder.years.screen import Candidates, Sought, gap_from
from worker.linking.ladder.years.source import Source, log_weight
from worker.linking.ladder.years.surface import (
    change_of,
    changes_in_plane,
    crossing_of,
    effect,
    member_at,
    noise_of,
    peak_ratio,
    residuals,
    target_at,
    variances,
)
from worker.linking.maths.beliefs import Belief, Five, centred, dot5, measured, plus5, symmetric, times
from worker.linking.prior.background import trials_at

BELIEF_SIZE = 21  # the mean, the covariance's upper triangle by rows, and the chi-square
# `odds` are the tracklet's as a third. `peak` is what a perfect fit would have, under the half prior alone.
VOTER = np.dtype(
    [("place", np.int32)]
    + [(name, np.float32) for name in ("odds", "peak", "link", "weight", "t")]
    + [("belief", np.float32, BELIEF_SIZE)]
)
Voters = NDArray[Any]
_BELIEF = WIDTH
_N, _BEND, _PEAK, _LINK = range(_BELIEF + BELIEF_SIZE, _BELIEF + BELIEF_SIZE + 4)
LANES_SIZE = (_LINK + 1) * LANES

_STEPS = 2  # of Gauss-Newton, from the screen's orbit
_MAX_CHI2 = 20.0  # four degrees of freedom
_LONGEST_STEP = np.float32(2.5)  # in x and y
_PER_CENT = np.float32(100)
_BEND_OF_N = np.float32(2.0)  # n has a term -3/2 e^2, so over the variance of the eccentricity it bends by about this


@inline
def _cell(values: Singles, start: int, stride: int, field: int) -> Single:
    return values[np.uint64(start) + np.uint64(field * stride)]


@inline
def _five(values: Singles, start: int, stride: int, field: int) -> Five:
    return Five(
        _cell(values, start, stride, field),
        _cell(values, start, stride, field + 1),
        _cell(values, start, stride, field + 2),
        _cell(values, start, stride, field + 3),
        _cell(values, start, stride, field + 4),
    )


@inline
def belief_in(values: Singles, start: int, stride: int) -> Belief:
    """From BELIEF_SIZE numbers. Each row of the triangle is read as five that end where it does."""
    covariance = symmetric(
        _five(values, start, stride, 5),
        _five(values, start, stride, 9),
        _five(values, start, stride, 12),
        _five(values, start, stride, 14),
        _five(values, start, stride, 15),
    )
    return Belief(_five(values, start, stride, 0), covariance, _cell(values, start, stride, 20), ONE)


@inline
def orbit_of_voter(voter: Any) -> tuple[Single, Single, Single, Single]:
    """The source's four numbers."""
    return voter.belief[0], voter.belief[1], voter.belief[2], voter.belief[3]


@inline
def _put_five(lanes: Singles, field: int, lane: int, u: Five) -> None:
    lanes[place_of(field, lane)], lanes[place_of(field + 1, lane)], lanes[place_of(field + 2, lane)] = u.a, u.b, u.c
    lanes[place_of(field + 3, lane)], lanes[place_of(field + 4, lane)] = u.d, u.e


@inline
def _put_belief(lanes: Singles, lane: int, mean: Five, belief: Belief, with_n: Five, variance_n: Single) -> None:
    """With n in the place of the last unknown."""
    a, b, c, d, _ = belief.covariance
    _put_five(lanes, _BELIEF, lane, mean)
    _put_five(lanes, _BELIEF + 5, lane, Five(a.a, a.b, a.c, a.d, with_n.a))
    _put_five(lanes, _BELIEF + 10, lane, Five(b.b, b.c, b.d, with_n.b, c.c))
    _put_five(lanes, _BELIEF + 15, lane, Five(c.d, with_n.c, d.d, with_n.d, variance_n))
    lanes[place_of(_BELIEF + 20, lane)] = belief.chi2


@helper
def _step(source: Source, side: Single, lanes: Singles) -> None:
    """For each lane, from its last mean. Until the end, the fifth unknown is the link's error in sigmas."""
    for lane in range(LANES):
        x, y, along, across, _ = _five(lanes, lane, LANES, _BELIEF)
        target, m = target_at(source, lanes, lane), member_at(source, x, y, along, across)
        o, dt, start = m.elements, target.dt, Five(x, y, along, across, ZERO)
        at, noise, n = crossing_of(o, target, side), noise_of(m, dt, ZERO), lanes[place_of(_N, lane)]
        (miss, phase), spread = residuals(m, target, at), variances(noise, target, at)
        phase = within_half_turn(phase + n * dt) + (o.n - n) * dt  # n chooses the number of revolutions
        link = math.sqrt(noise.osculation + (_BEND_OF_N * lanes[place_of(_BEND, lane)]) ** 2)

        by_x, by_y = changes_in_plane(source, m, x, y)
        by_along, by_across = change_of(source, m, ZERO, source.along), change_of(source, m, ZERO, source.across)
        (a, phase_a), (b, phase_b) = effect(o, by_x, target, at), effect(o, by_y, target, at)
        (c, phase_c), (d, phase_d) = effect(o, by_along, target, at), effect(o, by_across, target, at)
        belief = measured(centred(TWO), start, miss.z, Five(a.z, b.z, c.z, d.z, ZERO), spread.z)
        belief = measured(belief, start, miss.y, Five(a.y, b.y, c.y, d.y, ZERO), spread.y)
        belief = measured(belief, start, miss.x, Five(a.x, b.x, c.x, d.x, ZERO), spread.x)
        belief = measured(belief, start, phase, Five(phase_a, phase_b, phase_c, phase_d, o.n * dt * link), noise.phase)

        step, unit = plus5(belief.mean, -ONE, start), _PER_CENT * o.n / source.n
        of_n = Five(unit * by_x.n, unit * by_y.n, unit * by_along.n, unit * by_across.n, unit * link)
        n_per_cent, with_n = unit - _PER_CENT + dot5(of_n, step), times(belief.covariance, of_n)
        share = min(ONE, _LONGEST_STEP / math.sqrt(step.a**2 + step.b**2))
        mean = Five(x + share * step.a, y + share * step.b, belief.mean.c, belief.mean.d, n_per_cent)
        _put_belief(lanes, lane, mean, belief, with_n, dot5(of_n, with_n))

        xx, xy, yy = belief.covariance[0].a, belief.covariance[0].b, belief.covariance[1].b
        bend = (by_x.k**2 + by_x.h**2) * xx + (by_y.k**2 + by_y.h**2) * yy
        lanes[place_of(_BEND, lane)] = bend + TWO * (by_x.k * by_y.k + by_x.h * by_y.h) * xy
        lanes[place_of(_N, lane)] = source.n * (ONE + n_per_cent * (ONE / _PER_CENT))
        lanes[place_of(_LINK, lane)] = of_n.e
        lanes[place_of(_PEAK, lane)] = peak_ratio(source, m, target, at, belief.volume) if at.rho > ZERO else ZERO


@inline
def _log_whole_prior(belief: Belief) -> float:
    """The mean over the ballot of the unit Gaussian in x and y over the half prior, which is sqrt(2) exp(-x^2 / 4).

    Its constant is that of a ballot which is sharp in one and loose in the other.
    """
    (x, y, _, _, _), (a, b, _, _, _) = belief.mean, belief.covariance
    return 0.5 - x * x / (4 + 2 * a.a) - y * y / (4 + 2 * b.b)


@helper
def cast_ballots(
    source: Source,
    side: Single,
    weights: Floats,
    sought: Sought,
    candidates: Candidates,
    least: float,
    places: Places,
    lanes: Singles,
    voters: Voters,
    count: int,
) -> int:
    """Append to `voters` the candidates whose odds still exceed `least`, and return the new count."""
    for first in range(0, len(candidates), LANES):
        n = min(LANES, len(candidates) - first)
        for lane in range(n):
            one = candidates[first + lane]
            places[lane], lanes[place_of(_N, lane)], lanes[place_of(_BEND, lane)] = one.place, one.n, ZERO
            _put_five(lanes, _BELIEF, lane, Five(one.x, one.y, ZERO, ZERO, ZERO))
        load(sought.among.sights, places, lanes)
        for _ in range(_STEPS):
            _step(source, side, lanes)
        for lane in range(n):
            belief, row = belief_in(lanes, _BELIEF * LANES + lane, LANES), voters[count]
            if not belief.chi2 < _MAX_CHI2:
                continue
            row.place, row.t, row.link = places[lane], lanes[place_of(TIME, lane)], lanes[place_of(_LINK, lane)]
            t, log_prior = EPOCH + row.t, log_weight(weights, belief.mean.a, belief.mean.b)
            trials = trials_at(sought.background, int(t), sought.among.per_night[row.place], gap_from(sought, t))
            row.peak, row.weight = lanes[place_of(_PEAK, lane)] / trials, math.exp(log_prior)
            row.odds = row.peak * row.weight * misfit(belief.chi2, 4) * math.exp(_log_whole_prior(belief))
            for field in range(BELIEF_SIZE):
                row.belief[field] = lanes[place_of(_BELIEF + field, lane)]
            count += row.odds > least
    return count
