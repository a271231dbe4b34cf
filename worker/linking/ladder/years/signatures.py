"""Signatures, the first sieve of the search over the years.

They are an index on what motion conserves, so that a source reads only what could share its orbit in another year.
A signature is the mean and covariance of a cloud's angular momentum, with its mean longitude and absolute magnitude.
The index holds them in tiles of neighbours, and each tile has a signature of its own that spans its members'. A search
reads those, and then only the tiles that pass.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import helper, inline, kernel
from app.astro.constants import TAU
from app.astro.kepler import wrapped
from app.astro.vectors import Vec, cross, dot
from worker.linking.ladder.cloud import SAMPLES, VARIANCE_SHARE, Cloud, sample
from worker.linking.ladder.years.lanes import DENSITY, EPOCH, LANES, SIGMA_RATE, TIME, V_MAG, WIDTH, Places, Singles
from worker.linking.maths.algebra import Symmetric3
from worker.linking.maths.equinoctial import is_bound, orbit_of
from worker.linking.maths.registers import trailing_zeros
from worker.linking.orbits.drift import OSCULATION, drift_over
from worker.linking.orbits.transfer import rate_sigma
from worker.linking.prior.magnitudes import H_SIGMA, absolute_magnitude
from worker.linking.sky.attributable import Attributable
from worker.linking.sky.ecliptic import POLE

TYPICAL_GAP = 2500.0  # days, over which the planets' pull is allowed for; one value must serve all dates in a tile
_EQUINOX = Vec(1.0, 0.0, 0.0)

# In units of the momentum at 1 au, on ecliptic axes. The variance of the longitude after dt is var_l + 2 dt cov_ln +
# dt^2 var_n. Times are days after EPOCH. A source's has the `limit` on its matches' chi-square, or 0 to have none.
COMPARED = ("x", "y", "z", "xx", "xy", "xz", "yy", "yz", "zz", "t", "longitude", "var_l", "h_mag", "var_h")
SIGNATURE = np.dtype(
    [(name, np.float32) for name in (*COMPARED, "n", "cov_ln", "var_n", "gap", "limit")]
    + [("id", np.int32), ("partner", np.int32), ("sight", np.float32, WIDTH)]
)
Signatures = NDArray[Any]
Matches = NDArray[np.uint64]  # [signature, tile]: a bit for each lane
_UNIT = 0.0172  # au^2/day: the momentum of a circular orbit at 1 au


class SignatureIndex(NamedTuple):
    """From `sights` on, by place. The last two describe an anchor, and are zero for a single tracklet."""

    summaries: NDArray[np.float32]  # the tiles' own signatures, in tiles
    tiles: NDArray[np.float32]  # [tile, COMPARED by LANES]
    sights: NDArray[np.float32]  # [place, WIDTH]
    per_night: NDArray[np.float32]  # `background.tracklets_per_night`
    ids: NDArray[np.int32]  # of the tracklet that was sighted
    partners: NDArray[np.int32]  # its anchor's other tracklet
    gaps: NDArray[np.float32]


@inline
def id_at(ids: NDArray[np.int32], place: int) -> Any:
    """As wide as other ids, or what takes it would be compiled twice."""
    return np.int64(ids[place])


@inline
def time_at(index: SignatureIndex, place: int) -> float:
    return EPOCH + np.float64(index.sights[place, TIME])


@helper
def put_sight(a: Attributable, density: float, row: Any) -> None:
    for part, (x, y, z) in enumerate(a.sight):
        row.sight[3 * part], row.sight[3 * part + 1], row.sight[3 * part + 2] = x, y, z
    row.sight[SIGMA_RATE], row.sight[TIME] = rate_sigma(a), a.t - EPOCH
    row.sight[V_MAG], row.sight[DENSITY] = a.v_mag, density


@inline
def _momentum(cloud: Cloud, k: int) -> Vec:
    c = cross(sample(cloud, k).r, sample(cloud, k).v) / _UNIT
    return Vec(c.x, dot(c, cross(POLE, _EQUINOX)), dot(c, POLE))


@inline
def _sign_momentum(cloud: Cloud, strength: float, row: Any) -> None:
    """The mean and covariance of the cloud's angular momentum, widened by the drift of the plane and of the size."""
    mean = x = y = z = Vec(0.0, 0.0, 0.0)
    for k in range(SAMPLES):
        mean = mean + _momentum(cloud, k) / SAMPLES
    for k in range(SAMPLES):
        d = math.sqrt(VARIANCE_SHARE / SAMPLES) * (_momentum(cloud, k) - mean)
        x, y, z = x + d.x * d, y + d.y * d, z + d.z * d
    drift = drift_over(strength, TYPICAL_GAP)
    tilt, size = (4 * drift.plane) ** 2 * dot(mean, mean), (0.5 * drift.shape) ** 2 * dot(mean, mean)
    row.x, row.y, row.z = mean
    row.xx, row.xy, row.xz, row.yy, row.yz, row.zz = x.x + tilt, x.y, x.z, y.y + tilt, y.z, z.z + size


@inline
def _sign_timing(cloud: Cloud, strength: float, row: Any) -> bool:
    """The mean and covariance of the mean longitude and the mean motion. False with under three bound samples."""
    count = first = n = lead = n2 = lead2 = both = 0.0
    for k in range(SAMPLES):
        orbit = orbit_of(sample(cloud, k))
        if is_bound(orbit):
            first = orbit.longitude if count == 0 else first
            ahead = wrapped(orbit.longitude - first)
            count, n, lead = count + 1, n + orbit.n, lead + ahead
            n2, lead2, both = n2 + orbit.n**2, lead2 + ahead**2, both + orbit.n * ahead
    n, lead = n / count, lead / count
    row.n, row.longitude = n, wrapped(first + lead)
    row.var_n = VARIANCE_SHARE * (n2 / count - n**2) + (OSCULATION * strength * n) ** 2
    row.cov_ln = VARIANCE_SHARE * (both / count - n * lead)
    row.var_l = VARIANCE_SHARE * (lead2 / count - lead**2) + (2 * drift_over(strength, TYPICAL_GAP).longitude) ** 2
    return count > 2


@inline
def _sign_brightness(cloud: Cloud, a: Attributable, row: Any) -> None:
    """The mean and variance of H, from every fourth sample. An unknown H gets a variance that agrees with any."""
    total = squares = 0.0
    for k in range(0, SAMPLES, 4):
        h_mag = absolute_magnitude(a.v_mag, sample(cloud, k).r, a.sight.q)
        total, squares = total + h_mag * 4 / SAMPLES, squares + h_mag**2 * 4 / SAMPLES
    is_known = not math.isnan(total)
    row.h_mag = total if is_known else 0.0
    row.var_h = VARIANCE_SHARE * (squares - total**2) + H_SIGMA**2 if is_known else 1e6


@helper
def sign(cloud: Cloud, a: Attributable, drift_strength: float, row: Any) -> bool:
    """Fill in the signature of a cloud that starts at this tracklet. False if its orbits are unbound."""
    row.t = a.t - EPOCH
    _sign_momentum(cloud, drift_strength, row)
    _sign_brightness(cloud, a, row)
    return _sign_timing(cloud, drift_strength, row) and row.xx + row.yy + row.zz < math.inf


@inline
def _field(tile: NDArray[np.float32], field: int, lane: int) -> Any:
    return tile[np.uint64(field * LANES + lane)]


@helper
def _compare(a: Any, tile: NDArray[np.float32], chi2: NDArray[np.float32]) -> None:
    """Fill `chi2` [LANES] with that of the signature `a` against each of a tile's.

    It is d'(C_a + C_b)^-1 d in the momentum, plus the like terms in mean longitude, at the other's date, and in H. All
    is in single precision, which any constant of Python's would undo.
    """
    x, y, z, xx, xy, xz, yy, yz, zz = a.x, a.y, a.z, a.xx, a.xy, a.xz, a.yy, a.yz, a.zz
    t, longitude, n, var_l, cov_ln, var_n = a.t, a.longitude, a.n, a.var_l, a.cov_ln, a.var_n
    h_mag, var_h, turn = a.h_mag, a.var_h, np.float32(TAU)
    for lane in range(len(chi2)):
        d = Vec(x - _field(tile, 0, lane), y - _field(tile, 1, lane), z - _field(tile, 2, lane))
        sxy, sxz, syz = xy + _field(tile, 4, lane), xz + _field(tile, 5, lane), yz + _field(tile, 7, lane)
        s = Symmetric3(
            Vec(xx + _field(tile, 3, lane), sxy, sxz),
            Vec(sxy, yy + _field(tile, 6, lane), syz),
            Vec(sxz, syz, zz + _field(tile, 8, lane)),
        )
        adjugate = Symmetric3(cross(s.y, s.z), cross(s.z, s.x), cross(s.x, s.y))
        momentum = dot(d, Vec(dot(adjugate.x, d), dot(adjugate.y, d), dot(adjugate.z, d))) / dot(s.x, adjugate.x)
        dt = _field(tile, 9, lane) - t
        ahead = longitude + n * dt - _field(tile, 10, lane)
        ahead -= turn * np.rint(ahead / turn)
        timing = ahead * ahead / (var_l + dt * (cov_ln + cov_ln + dt * var_n) + _field(tile, 11, lane))
        brighter = h_mag - _field(tile, 12, lane)
        chi2[lane] = momentum + timing + brighter * brighter / (var_h + _field(tile, 13, lane))


@inline
def _bits_below(chi2: NDArray[np.float32], limit: float) -> np.uint64:
    """One for each lane."""
    bits = np.uint64(0)
    for lane in range(LANES):
        bits |= np.uint64(chi2[lane] < np.float32(limit)) << np.uint64(lane)
    return bits


@inline
def _lowest(bits: np.uint64) -> tuple[int, np.uint64]:
    """The number of the lowest bit that is set, and the other bits."""
    return trailing_zeros(bits), bits & (bits - np.uint64(1))


@helper
def _match_group(index: SignatureIndex, group: int, signature: Any, chi2: Singles, matches: Matches) -> None:
    _compare(signature, index.summaries[group], chi2)
    tiles = _bits_below(chi2, signature.limit - 1)  # a tile's has a degree of freedom fewer
    while tiles:
        lane, tiles = _lowest(tiles)
        tile = group * LANES + lane
        if tile < len(index.tiles):
            _compare(signature, index.tiles[tile], chi2)
            matches[tile] = _bits_below(chi2, signature.limit)


@kernel
def find_matches(index: SignatureIndex, signatures: Signatures) -> Matches:
    """For each signature, those of the index whose chi-square is under its limit.

    All are compared with one group of tiles before the next, so that the index is read from memory only once.
    """
    matches, chi2 = np.zeros((len(signatures), len(index.tiles)), np.uint64), np.empty(LANES, np.float32)
    for group in range(len(index.summaries)):
        for k in range(len(signatures)):
            if signatures[k].limit > 0:
                _match_group(index, group, signatures[k], chi2, matches[k])
    return matches


@helper
def list_matches(index: SignatureIndex, matches: Matches, places: Places) -> int:
    """From one signature's row of `find_matches` to places. Returns their number."""
    count = 0
    for tile in range(len(matches)):
        bits = matches[tile]
        while bits:
            lane, bits = _lowest(bits)
            places[np.uint64(count)] = tile * LANES + lane
            count += tile * LANES + lane < len(index.ids)
    return count
