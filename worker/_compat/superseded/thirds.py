"""Follow one patch of an anchor through the nights, and list the tracklets that could be its third.

The stretch of orbit that the object can have reached picks a run of the index, the sieve thins that, and a linear fit
of the patch to the tracklet decides.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Ints, helper, inline
from app.astro.constants import TAU
from app.astro.vectors import Vec, dot, vec_of
from worker._compat.superseded.linear_changes import effect
from worker._compat.superseded.sieve import sieve_of, sift
from worker._compat.superseded.variations import Patch, variance
from worker.linking.maths.algebra import Symmetric3, determinant3, solve3
from worker.linking.maths.equinoctial import Orbit, advanced, mean_longitude, state_on
from worker.linking.maths.offsets import cholesky4, dot4, plus4, plus_outer4, volume4, whitened
from worker.linking.orbits.drift import drift_over
from worker.linking.orbits.two_body import delay, noise, sensitivity, state_in_view
from worker.linking.prior.background import Background, log_density, log_trials
from worker.linking.prior.magnitudes import absolute_magnitude, log_brightness_ratio
from worker.linking.prior.misfits import log_misfit
from worker.linking.sky.attributable import SAME_NIGHT, Tracklets, attributable, offset
from worker.linking.sky.ecliptic import on_ecliptic
from worker.linking.sky.sky_index import SkyIndex, Span, longitude_span, rough_angle, runs

TRACK_POINTS = 48
_SIGMAS = 3.0
_MAX_CHI2 = 20.0

# A third's log-likelihood is `log_peak - (misfit + 2 pull.z + z'(stiffness)z) / 2` in the patch's z.
THIRD = np.dtype(
    [("id", np.int64)]
    + [
        (name, np.float64)
        for name in ("t", "n", "sigma_n", "log_peak", "log_chance", "log_trials", "misfit", "log_odds")
    ]
    + [(name, np.float64) for name in ("pull_1", "pull_2", "pull_3", "s_11", "s_12", "s_13", "s_22", "s_23", "s_33")]
)
Thirds = NDArray[Any]


class Anchor(NamedTuple):
    first_t: float
    last_t: float
    sigma_position: float
    h_mag: float
    least_log_odds: float  # that a third must add


class Search(NamedTuple):
    tracklets: Tracklets
    background: Background
    sky: SkyIndex
    taken: Bools  # by id
    track: NDArray[np.complex128]  # work space: the orbit on the ecliptic, by mean longitude
    passed: Bools  # work space for `sift`
    sifted: Ints
    group: Ints  # work space for a seed's ids


class Evidence(NamedTuple):
    misfit: float
    pull: Vec
    stiffness: Symmetric3


@inline
def evidence_of(third: Any) -> Evidence:
    rows = (
        Vec(third.s_11, third.s_12, third.s_13),
        Vec(third.s_12, third.s_22, third.s_23),
        Vec(third.s_13, third.s_23, third.s_33),
    )
    return Evidence(third.misfit, Vec(third.pull_1, third.pull_2, third.pull_3), Symmetric3(*rows))


@inline
def _with_prior(s: Symmetric3) -> Symmetric3:
    return Symmetric3(s.x + Vec(1.0, 0.0, 0.0), s.y + Vec(0.0, 1.0, 0.0), s.z + Vec(0.0, 0.0, 1.0))


@inline
def best_fit(evidence: Evidence) -> tuple[Vec, float, float]:
    """The likeliest z, the chi-square there, and the share of the patch's volume that is left."""
    normal = _with_prior(evidence.stiffness)
    z = -1.0 * solve3(normal, evidence.pull)
    return z, max(evidence.misfit + dot(evidence.pull, z), 0.0), 1 / math.sqrt(determinant3(normal))


@helper
def _trace(patch: Patch, track: NDArray[np.complex128]) -> float:
    """Fill in the track, and return its least distance from the Sun."""
    o, nearest = patch.orbit, math.inf
    for k in range(TRACK_POINTS + 1):
        track[k] = on_ecliptic(state_on(Orbit(o.n, TAU * k / TRACK_POINTS, o.k, o.h, o.p, o.q), patch.ellipse).r)
        nearest = min(nearest, track[k].real ** 2 + track[k].imag ** 2)
    return math.sqrt(nearest) if patch.ellipse.w.z > 0.45 else 0.0  # steeper orbits may run westward


@inline
def _on_track(track: NDArray[np.complex128], longitude: float) -> complex:
    place = (longitude / TAU - math.floor(longitude / TAU)) * TRACK_POINTS
    k = min(int(place), TRACK_POINTS - 1)
    return track[k] + (place - k) * (track[k + 1] - track[k])


@inline
def _reachable(search: Search, night: int, longitude: float, slack: float, margin: float) -> Span:
    """Seen from inside, an orbit runs eastward all the way round, so the ends of a stretch bound it."""
    earth = on_ecliptic(vec_of(search.sky.earth[night]))
    west = rough_angle(_on_track(search.track, longitude - slack) - earth)
    width = rough_angle(_on_track(search.track, longitude + slack) - earth) - west
    width = width + TAU if width < (-0.01 if slack < 1 else 0.1) else width
    return longitude_span(search.sky, night, west - margin, width + 2 * margin if slack < 3 else math.inf)


@inline
def _put_third(row: Any, patch: Patch, evidence: Evidence, z: Vec) -> None:
    gradient, s = Vec(patch.first.n, patch.second.n, patch.sigma_n), evidence.stiffness
    row.n, row.sigma_n = dot(gradient, z), math.sqrt(dot(gradient, solve3(_with_prior(s), gradient)))
    row.misfit, (row.pull_1, row.pull_2, row.pull_3) = evidence.misfit, evidence.pull
    row.s_11, row.s_12, row.s_13, row.s_22, row.s_23, row.s_33 = s.x.x, s.x.y, s.x.z, s.y.y, s.y.z, s.z.z


@helper
def _try(search: Search, anchor: Anchor, patch: Patch, tracklet: int, slack: float, thirds: Thirds, count: int) -> int:
    a, orbit, ellipse = attributable(search.tracklets[tracklet]), patch.orbit, patch.ellipse
    gap = min(abs(a.t - anchor.first_t), abs(a.t - anchor.last_t))
    state = state_in_view(ellipse, a.sight)
    dt = a.t - delay(state, a.sight) - patch.epoch
    ahead = advanced(orbit, dt).longitude - mean_longitude(orbit, ellipse, state.r)
    turns = range(math.ceil((ahead - slack) / TAU), math.floor((ahead + slack) / TAU) + 1)
    if gap <= SAME_NIGHT or len(turns) == 0 or not dot(state.r - a.sight.q, a.sight.e) > 0:
        return count
    by = sensitivity(orbit, ellipse, state, dt, a.sight)
    leverage = anchor.sigma_position * (2 + 3 * gap / (anchor.last_t - anchor.first_t))
    covariance = noise(a, by, drift_over(patch.drift_strength, dt), leverage)
    for bend in patch.bends:
        covariance = plus_outer4(covariance, 1.0, effect(by, bend))
    factor = cholesky4(covariance)
    u, v = whitened(factor, effect(by, patch.first)), whitened(factor, effect(by, patch.second))
    w = whitened(factor, effect(by, Orbit(patch.sigma_n, 0.0, 0.0, 0.0, 0.0, 0.0)))
    uv, uw, vw = dot4(u, v), dot4(u, w), dot4(v, w)
    stiffness = Symmetric3(Vec(dot4(u, u), uv, uw), Vec(uv, dot4(v, v), vw), Vec(uw, vw, dot4(w, w)))
    for turn in turns:
        y = whitened(factor, plus4(offset(a.sight, state), ahead - turn * TAU, by.longitude))
        evidence = Evidence(dot4(y, y), Vec(dot4(u, y), dot4(v, y), dot4(w, y)), stiffness)
        z, chi2, share = best_fit(evidence)
        if not (chi2 < _MAX_CHI2 and count < len(thirds)):
            continue
        row = thirds[count]
        brightness = log_brightness_ratio(absolute_magnitude(a.v_mag, state.r, a.sight.q) - anchor.h_mag, 2.0)
        row.log_chance = log_density(search.tracklets, search.background, tracklet) - brightness
        row.log_peak = -math.log(volume4(factor)) - row.log_chance
        row.log_trials = log_trials(search.tracklets, search.background, tracklet, gap)
        row.id, row.t, row.log_odds = (
            tracklet,
            a.t,
            row.log_peak - row.log_trials + math.log(share) + log_misfit(chi2, 4.0),
        )
        _put_third(row, patch, evidence, z)
        count += row.log_odds > anchor.least_log_odds
    return count


@helper
def find_thirds(search: Search, anchor: Anchor, patch: Patch, first_night: int, stop_night: int, thirds: Thirds) -> int:
    """Fill `thirds` from a range of the index's nights, and return how many there are."""
    index, sieve, count = search.sky, sieve_of(patch), 0
    size, tilt = _SIGMAS * math.sqrt(sieve.wide.size), _SIGMAS * math.sqrt(sieve.wide.tilt)
    clearance = _trace(patch, search.track) - 1.02
    margin = 0.01 + 0.7 * math.hypot(size, tilt) / clearance if clearance > 0.15 else math.inf
    for night in range(first_night, stop_night):
        dt = index.nights[night].t - patch.epoch
        slack = _SIGMAS * math.sqrt(variance(patch, Orbit(dt, 1.0, 0.0, 0.0, 0.0, 0.0)))
        slack += _SIGMAS * drift_over(patch.drift_strength, dt).longitude + patch.orbit.n * (
            1 + index.nights[night].half_length
        )
        for start, stop in runs(_reachable(search, night, patch.orbit.longitude + patch.orbit.n * dt, slack, margin)):
            for k in range(sift(index, start, stop, sieve, search.passed, search.sifted) if stop > start else 0):
                tracklet = search.sifted[k]
                if not search.taken[tracklet]:
                    count = _try(search, anchor, patch, tracklet, slack + 1.5 * size, thirds, count)
    return count
