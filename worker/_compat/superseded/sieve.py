"""Two cheap tests of whether a tracklet can lie on a patch's orbits, whatever the time.

Both put the tracklet on an orbit's shell and compare the result with the orbit. The first is vectorised, and allows for
the patch's whole width in each residual. The second lets the residuals vary only together, as the patch makes them.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from app.astro.compiled import Bools, Ints, helper, inline
from app.astro.constants import GM_SUN, YEAR
from app.astro.vectors import Vec, cross, dot, norm
from worker._compat.superseded.variations import Patch
from worker.linking.maths.equinoctial import Ellipse, Orbit, ellipse_of, moved
from worker.linking.orbits.drift import drift_over
from worker.linking.orbits.two_body import distance_to_shell
from worker.linking.sky.attributable import Sight
from worker.linking.sky.sky_index import TILE, SkyIndex, sight_on, sigma_rate_on

_WIDE_CHI2, _THIN_CHI2 = 9.0, 22.0  # in each residual, and in all three
_TYPICAL_GAP = 8 * YEAR


class Spread(NamedTuple):
    """Variances over a family of orbits."""

    tilt: float  # of the plane
    size: float  # relative, of the distance from the Sun and of the speed


class Sieve(NamedTuple):
    centre: Ellipse
    first: Ellipse  # one sigma along each of the patch's axes
    second: Ellipse
    wide: Spread  # of the whole patch
    thin: Spread  # of what its two axes leave out
    has_near_side: bool  # the Earth can be outside the shell


@inline
def _widened(spread: Spread, patch: Patch, change: Orbit) -> Spread:
    o = patch.orbit
    tilt = (change.p**2 + change.q**2) * (2 / (1 + o.p**2 + o.q**2)) ** 2
    size = (change.k**2 + change.h**2 + (2 / 3 * change.n / o.n) ** 2) / patch.ellipse.b**4
    return Spread(spread.tilt + tilt, spread.size + size)


@helper
def sieve_of(patch: Patch) -> Sieve:
    drift, ellipse = drift_over(patch.drift_strength, _TYPICAL_GAP), patch.ellipse
    thin = _widened(Spread(0.0, 0.0), patch, Orbit(patch.sigma_n, 0.0, drift.shape, 0.0, 2 * drift.plane, 0.0))
    for bend in patch.bends:
        thin = _widened(thin, patch, bend)
    wide = _widened(_widened(thin, patch, patch.first), patch, patch.second)
    first, second = ellipse_of(moved(patch.orbit, 1.0, patch.first)), ellipse_of(moved(patch.orbit, 1.0, patch.second))
    return Sieve(ellipse, first, second, wide, thin, ellipse.a * (1 - norm(ellipse.eccentricity)) < 1.02)


@inline
def _residuals(ellipse: Ellipse, s: Sight, root: float) -> tuple[float, Vec]:
    """The distance to the shell; there, the height above the plane and the two mismatches in velocity on the sky."""
    rho = distance_to_shell(ellipse, s, root)
    r = s.q + rho * s.e
    v = math.sqrt(GM_SUN / (ellipse.a * ellipse.b**2)) * cross(ellipse.w, r / norm(r) + ellipse.eccentricity)
    slip = v - s.q_dot - rho * s.eta
    return rho, Vec(
        dot(r, ellipse.w), dot(slip, ellipse.w) - dot(slip, s.e) * dot(s.e, ellipse.w), dot(slip, cross(ellipse.w, s.e))
    )


@inline
def _variances(ellipse: Ellipse, spread: Spread, s: Sight, sigma_rate: float, rho: float) -> Vec:
    r2, speed2 = dot(s.q + rho * s.e, s.q + rho * s.e), GM_SUN / (ellipse.a * ellipse.b**2)
    depth, steepness, measured = 1.5 * r2 * spread.size, dot(s.e, ellipse.w) ** 2, 1.3 * (rho * sigma_rate) ** 2
    return Vec(
        r2 * spread.tilt + steepness * depth,
        speed2 * (1.3 * spread.tilt + steepness * spread.size) + dot(s.eta, ellipse.w) ** 2 * depth + measured,
        speed2 * spread.size + dot(s.eta, s.eta) * depth + measured,
    )


@inline
def _sift_tile(sieve: Sieve, root: float, tile: NDArray[Any], passed: Bools) -> None:
    for lane in range(TILE):
        s = sight_on(tile, lane)
        rho, y = _residuals(sieve.centre, s, root)
        limit = _WIDE_CHI2 * _variances(sieve.centre, sieve.wide, s, sigma_rate_on(tile, lane), rho)
        passed[lane] = (rho > 0) & (y.x**2 < limit.x) & (y.y**2 < limit.y) & (y.z**2 < limit.z)


@inline
def _over(y: Vec, sigma: Vec) -> Vec:
    return Vec(y.x / sigma.x, y.y / sigma.y, y.z / sigma.z)


@inline
def _fits_patch(sieve: Sieve, root: float, s: Sight, sigma_rate: float) -> bool:
    rho, at = _residuals(sieve.centre, s, root)
    variance = _variances(sieve.centre, sieve.thin, s, sigma_rate, rho)
    sigma = Vec(math.sqrt(variance.x), math.sqrt(variance.y), math.sqrt(variance.z))
    y = _over(at, sigma)
    u, v = (
        _over(_residuals(sieve.first, s, root)[1] - at, sigma),
        _over(_residuals(sieve.second, s, root)[1] - at, sigma),
    )
    uu, uv, vv, uy, vy = dot(u, u) + 1, dot(u, v), dot(v, v) + 1, dot(u, y), dot(v, y)
    return dot(y, y) - (vv * uy**2 - 2 * uv * uy * vy + uu * vy**2) / (uu * vv - uv**2) < _THIN_CHI2


@helper
def sift(index: SkyIndex, start: int, stop: int, sieve: Sieve, passed: Bools, ids: Ints) -> int:
    """Put in `ids` the tracklets of a run of the index that pass both tests, and return their number."""
    count = 0
    for number in range(start // TILE, (stop + TILE - 1) // TILE):
        tile, kept = index.tiles[number], 0
        for side in range(1 + sieve.has_near_side):
            _sift_tile(sieve, 1.0 - 2 * side, tile, passed)
            for lane in range(max(start - number * TILE, 0), min(stop - number * TILE, TILE)):
                if (
                    passed[lane]
                    and not kept >> lane & 1
                    and _fits_patch(sieve, 1.0 - 2 * side, sight_on(tile, lane), sigma_rate_on(tile, lane))
                ):
                    ids[count] = index.ids[number * TILE + lane]
                    count, kept = count + 1, kept | 1 << lane
    return count
