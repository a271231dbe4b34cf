"""The screen: a first fit of many tracklets to one source, in x and y alone, on the residuals that hold at any time.

The phase is only tested where that fit ends, so no number of revolutions need be chosen yet.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, helper, inline
from app.astro.prefetch import prefetch
from app.astro.vectors import Vec, dot
from worker.linking.ladder.years.lanes import (
    EPOCH,
    FOUR,
    LANES,
    ONE,
    PER_GM,
    TIME,
    TURN,
    TWO,
    WIDTH,
    ZERO,
    Places,
    Single,
    Singles,
    load,
    misfit,
    place_of,
    shorten,
    within_half_turn,
)
from worker.linking.ladder.years.signatures import TYPICAL_GAP, SignatureIndex
from worker.linking.ladder.years.source import Source
from worker.linking.ladder.years.surface import (
    Noise,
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
from worker.linking.prior.background import Background, fewest_trials, trials_at

# The source's orbit that a tracklet fits, with the mean motion that puts it there on time.
CANDIDATE = np.dtype([("place", np.int32)] + [(name, np.float32) for name in ("x", "y", "n", "odds")])
Candidates = NDArray[Any]
X, Y, N, _CHI2, _PHASE, _ODDS, _OTHER_ODDS = range(WIDTH, WIDTH + 7)

_MAX_CHI2 = np.float32(24.0)  # four degrees of freedom, which a true third with Gaussian errors fails once in 10,000
_LONGEST_STEP = np.float32(2.5)  # in sigmas of the source
_PHASE_BEND = np.float32(0.15)  # of the phase's range over the fit's uncertainty: what a linear model may miss


class Sought(NamedTuple):
    """Which tracklets may vote."""

    among: SignatureIndex
    background: Background
    is_open: Bools  # by id
    times: tuple[float, float]  # of the source's own tracklets
    least_gap: float  # from those


class _Step(NamedTuple):
    x: Single
    y: Single
    chi2: Single  # of the three residuals, and of x and y; infinite behind the observer
    phase: Single
    phase_variance: Single
    n: Single
    peak: Single


@inline
def _weighted(weights: Vec, u: Vec, v: Vec) -> Single:
    return weights.x * u.x * v.x + weights.y * u.y * v.y + weights.z * u.z * v.z


@inline
def _step(source: Source, side: Single, noise: Noise, lanes: Singles, lane: int, x: Single, y: Single) -> _Step:
    """Of Gauss-Newton. Derivatives by x are called u, and those by y v."""
    target, m = target_at(source, lanes, lane), member_at(source, x, y, ZERO, ZERO)
    o, (by_x, by_y) = m.elements, changes_in_plane(source, m, x, y)
    at = crossing_of(o, target, side)
    (miss, phase), spread = residuals(m, target, at), variances(noise, target, at)
    (u, phase_u), (v, phase_v) = effect(o, by_x, target, at), effect(o, by_y, target, at)

    # The normal equations. The ones, and the x and y in the pulls, are the source's own unit Gaussian.
    w = Vec(ONE / spread.x, ONE / spread.y, ONE / spread.z)
    uu, uv, vv = _weighted(w, u, u) + ONE, _weighted(w, u, v), _weighted(w, v, v) + ONE
    pull_u, pull_v = _weighted(w, u, miss) + x, _weighted(w, v, miss) + y
    inverse = ONE / (uu * vv - uv * uv)
    dx, dy = (uv * pull_v - vv * pull_u) * inverse, (uv * pull_u - uu * pull_v) * inverse
    left = miss + dx * u + dy * v
    chi2 = _weighted(w, left, left) + (x + dx) ** 2 + (y + dy) ** 2

    n_dt, bend = o.n * target.dt, _PHASE_BEND**2 * (uu + vv) * inverse
    variance = (vv * phase_u**2 - TWO * uv * phase_u * phase_v + uu * phase_v**2) * inverse
    variance += noise.phase + n_dt**2 * (FOUR * noise.osculation + bend**2)
    return _Step(
        x + max(min(dx, _LONGEST_STEP), -_LONGEST_STEP),
        y + max(min(dy, _LONGEST_STEP), -_LONGEST_STEP),
        chi2 if at.rho > ZERO else np.float32(math.inf),
        within_half_turn(phase + n_dt + dx * phase_u + dy * phase_v),
        variance,
        o.n * (ONE + dx * by_x.n + dy * by_y.n),
        peak_ratio(source, m, target, at, spread.x * spread.y * spread.z * variance / inverse),
    )


@helper
def _first_steps(source: Source, side: Single, noise: Noise, lanes: Singles) -> None:
    """From the centre, so the source's own part is computed once for all lanes."""
    for lane in range(LANES):
        step = _step(source, side, noise, lanes, lane, ZERO, ZERO)
        lanes[place_of(X, lane)], lanes[place_of(Y, lane)] = step.x, step.y


@helper
def _second_steps(source: Source, side: Single, noise: Noise, lanes: Singles) -> None:
    """With a chi-square in which the phase, which settles last, counts for little."""
    for lane in range(LANES):
        step = _step(source, side, noise, lanes, lane, lanes[place_of(X, lane)], lanes[place_of(Y, lane)])
        lanes[place_of(X, lane)], lanes[place_of(Y, lane)] = step.x, step.y
        lanes[place_of(_CHI2, lane)] = step.chi2 + step.phase**2 / (FOUR * step.phase_variance)


@helper
def _last_steps(source: Source, side: Single, noise: Noise, lanes: Singles) -> None:
    """With the odds, but for the trials, of the nearest number of revolutions and of the next nearest."""
    for lane in range(LANES):
        step = _step(source, side, noise, lanes, lane, lanes[place_of(X, lane)], lanes[place_of(Y, lane)])
        nearest = step.chi2 + step.phase**2 / step.phase_variance
        other = step.chi2 + (TURN - abs(step.phase)) ** 2 / step.phase_variance
        lanes[place_of(X, lane)], lanes[place_of(Y, lane)] = step.x, step.y
        lanes[place_of(N, lane)], lanes[place_of(_PHASE, lane)] = step.n, step.phase
        lanes[place_of(_ODDS, lane)] = step.peak * misfit(nearest, 4) if nearest < _MAX_CHI2 else ZERO
        lanes[place_of(_OTHER_ODDS, lane)] = step.peak * misfit(other, 4) if other < _MAX_CHI2 else ZERO


@inline
def noise_for_screen(source: Source) -> Noise:
    """One value serves all dates. The velocity on the sky is not fitted here, so its error is noise."""
    centre = member_at(source, ZERO, ZERO, ZERO, ZERO)
    return noise_of(centre, np.float32(TYPICAL_GAP), dot(source.along, source.along) * centre.elements.p * PER_GM)


class ScreenWork(NamedTuple):
    lanes: Singles
    places: Places  # of those that are worth a third step, with LANES to spare
    starts: Singles  # [2, the same]: their x and y
    candidates: Candidates


@helper
def _sift(source: Source, side: Single, index: SignatureIndex, matches: Places, n: int, work: ScreenWork) -> int:
    """Two steps for the first n matches. Returns how many are worth a third."""
    noise, lanes, count = noise_for_screen(source), work.lanes, 0
    for first in range(0, n, LANES):
        load(index.sights, matches[first:], lanes)
        for place in matches[first + LANES : min(first + 2 * LANES, n)]:
            prefetch(index.sights[np.uint64(place)])
        _first_steps(source, side, noise, lanes)
        _second_steps(source, side, noise, lanes)
        for lane in range(min(LANES, n - first)):
            k = np.uint64(count)
            work.places[k] = matches[np.uint64(first + lane)]
            work.starts[0, k], work.starts[1, k] = lanes[place_of(X, lane)], lanes[place_of(Y, lane)]
            count += lanes[place_of(_CHI2, lane)] < _MAX_CHI2
    return count


@inline
def gap_from(sought: Sought, t: float) -> float:
    return min(abs(t - sought.times[0]), abs(t - sought.times[1]))


@inline
def _add_candidates(
    source: Source, sought: Sought, place: int, lanes: Singles, lane: int, least: float, rows: Candidates, count: int
) -> int:
    """One for each number of revolutions whose odds exceed `least`. What needs a read from far memory comes last."""
    index, t = sought.among, EPOCH + lanes[place_of(TIME, lane)]
    gap, phase = gap_from(sought, t), lanes[place_of(_PHASE, lane)]
    if not (gap > sought.least_gap and lanes[place_of(_ODDS, lane)] > least * fewest_trials(sought.background, t, gap)):
        return count
    trials = trials_at(sought.background, int(t), index.per_night[place], gap)
    for field in (_ODDS, _OTHER_ODDS):
        row, odds = rows[count], lanes[place_of(field, lane)] / trials
        if odds > least and sought.is_open[index.ids[place]]:
            row.place, row.x, row.y, row.odds = place, lanes[place_of(X, lane)], lanes[place_of(Y, lane)], odds
            row.n, count = lanes[place_of(N, lane)] - phase / (lanes[place_of(TIME, lane)] - source.t), count + 1
        phase -= math.copysign(TURN, phase)
    return count


@helper
def screen(
    source: Source, side: Single, sought: Sought, matches: Places, n: int, most: int, least: float, work: ScreenWork
) -> tuple[int, float]:
    """Fill `work.candidates` with the likeliest of the first n matches, which have LANES valid places to spare.

    Returns their number, which is at most `most`, and the odds that they exceed, which are at least `least`.
    """
    n = _sift(source, side, sought.among, matches, n, work)
    noise, lanes, count = noise_for_screen(source), work.lanes, 0
    for first in range(0, n, LANES):
        load(sought.among.sights, work.places[first:], lanes)
        for lane in range(LANES):
            k = np.uint64(first + lane)
            lanes[place_of(X, lane)], lanes[place_of(Y, lane)] = work.starts[0, k], work.starts[1, k]
            prefetch(sought.among.per_night[work.places[k] : work.places[k] + 1])
        _last_steps(source, side, noise, lanes)
        for lane in range(min(LANES, n - first)):
            count = _add_candidates(
                source, sought, work.places[first + lane], lanes, lane, least, work.candidates, count
            )
        if count > 2 * most:
            count, least = shorten(work.candidates, count, most, least)
    return shorten(work.candidates, count, most, least)
