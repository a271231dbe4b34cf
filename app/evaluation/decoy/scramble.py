"""Breaking true links while the survey stays as it was.

Each tracklet keeps its times, observer, errors and magnitudes. It slides along the ecliptic, about as far as its
neighbours of that night are from it, and is nudged by a few arcminutes. Then it takes the motion of another tracklet
that was seen, in any year, at nearly that place relative to the Sun. The new motion breaks links in crowded fields; the
slide breaks them in sparse sky, where motions are often too poorly measured to. Nights, fields and their crowding stay,
however short the data's span.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from app.astro.compiled import Floats, Ints
from app.astro.constants import TAU
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.ephemeris import sky_axes

NUDGE = (math.radians(0.05), math.radians(0.2))  # far more than any residual, far less than a field
MAX_SLIDE = math.radians(10.0)
_SLIDE_NEIGHBOUR = 4  # the distance to this nearest one limits a slide
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS, _TRACKLETS_PER_NEIGHBOUR = 16, 64, 50
_OWN_DONORS = 300  # a station with this many tracklets keeps to its own, whose depth and objects are alike
_UNLIKE_SIGMAS, _UNLIKE_FRACTION = 5.0, 0.05  # a motion is unlike one's own beyond the smaller of these
_CHUNK = 20_000


class Motions(NamedTuple):
    """Tracklets' mean directions and their rates of change, as ICRF vectors (n, 3)."""

    mjd_tdb: Floats
    direction: Floats
    rate: Floats  # NaN without two distinct times

    @classmethod
    def of(cls, mjd_tdb: Floats, ra: Floats, dec: Floats, rate_east: Floats, rate_north: Floats) -> "Motions":
        direction, east, north = sky_axes(ra, dec)
        return cls(mjd_tdb, direction, rate_east[:, None] * east + rate_north[:, None] * north)

    def take(self, index: Ints | slice) -> "Motions":
        return Motions(*(column[index] for column in self))

    def at(self, mjd_tdb: Floats) -> Floats:
        return unit_vectors(self.direction + np.nan_to_num(self.rate) * (mjd_tdb - self.mjd_tdb)[:, None])

    def attributables(self) -> tuple[Floats, Floats, Floats, Floats]:
        """RA, Dec and the rates east and north."""
        ra, dec = _angles(self.direction)
        _, east, north = sky_axes(ra, dec)
        return ra, dec, np.sum(self.rate * east, axis=1), np.sum(self.rate * north, axis=1)


class Circumstances(NamedTuple):
    """How each tracklet was observed."""

    station: NDArray[np.str_]
    night: Floats
    observer: Floats  # heliocentric positions
    sigma_rate: Floats


class _Solar(NamedTuple):
    """Tracklets in frames that turn with their observer about the Sun."""

    place: Floats
    new_place: Floats
    rate: Floats
    sigma_rate: Floats


def scramble(rng: np.random.Generator, real: Motions, seen: Circumstances) -> Motions:
    """The decoy of each tracklet."""
    direction = _nudged(rng, _slid(rng, real.direction, seen.night), real.direction)
    frames = _solar_frames(seen.observer)
    place, new_place, rate = (np.einsum("nij,nj->ni", frames, v) for v in (real.direction, direction, real.rate))
    solar = _Solar(place, new_place, rate, seen.sigma_rate)
    moving, donor = np.flatnonzero(np.isfinite(rate).all(axis=1)), np.arange(len(place))
    _, code, counts = np.unique(seen.station[moving], return_inverse=True, return_counts=True)
    groups = [(moving[code == large],) * 2 for large in np.flatnonzero(counts >= _OWN_DONORS)]
    for takers, donors in [*groups, (moving[counts[code] < _OWN_DONORS], moving)]:
        if len(takers):
            donor[takers] = _choose_donors(rng, solar, takers, donors)
    return Motions(real.mjd_tdb, direction, rate_on_sky(np.einsum("nji,nj->ni", frames, rate[donor]), direction))


def move_detections(real: Motions, decoy: Motions, mjd_tdb: Floats, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """Detections on the decoy's track, with the residuals they had. The motions have one row per detection."""
    residual = sky_axes(ra, dec)[0] - real.at(mjd_tdb)
    halfway = unit_vectors(real.direction + decoy.direction)  # a mirror across it lays one tangent plane on the other
    residual -= 2 * halfway * np.sum(residual * halfway, axis=1, keepdims=True)
    return _angles(decoy.at(mjd_tdb) + residual)


def unit_vectors(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def rate_on_sky(rate: Floats, direction: Floats) -> Floats:
    return rate - direction * np.sum(rate * direction, axis=-1, keepdims=True)


def _angles(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = vectors.T
    return (np.arctan2(y, x) + TAU) % TAU, np.arctan2(z, np.hypot(x, y))


def _solar_frames(observer: Floats) -> Floats:
    """Rows: towards opposition, along the ecliptic, and to its pole."""
    pole = np.broadcast_to(ECLIPTIC_TO_ICRF[:, 2], observer.shape)
    along = unit_vectors(np.cross(pole, observer))
    return np.stack([np.cross(along, pole), along, pole], axis=1)


def _choose_donors(rng: np.random.Generator, solar: _Solar, takers: Ints, donors: Ints) -> Ints:
    """For each taker a random near donor: one that moves unlike it if there is any, and itself only if it is alone."""
    wanted = np.clip(len(donors) // _TRACKLETS_PER_NEIGHBOUR, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
    count, tree, chosen = min(int(wanted), len(donors)), KDTree(solar.place[donors]), []
    for start in range(0, len(takers), _CHUNK):
        own = takers[start : start + _CHUNK]
        near = donors[tree.query(solar.new_place[own], count)[1].reshape(len(own), count)]
        speed = np.linalg.norm(solar.rate[own], axis=1)
        limit = np.fmin(_UNLIKE_SIGMAS * solar.sigma_rate[own], _UNLIKE_FRACTION * speed)
        change = rate_on_sky(solar.rate[near] - solar.rate[own, None], solar.new_place[own, None])
        merit = rng.random(near.shape) + (np.linalg.norm(change, axis=2) > limit[:, None]) + (near != own[:, None])
        chosen.append(near[np.arange(len(own)), merit.argmax(axis=1)])
    return np.concatenate(chosen)


def _slid(rng: np.random.Generator, direction: Floats, night: Floats) -> Floats:
    """Turned about the ecliptic pole, by too little to blur any pattern that the night's tracklets can show."""
    points = np.column_stack([direction, night])  # other nights are a radian away
    spacing = KDTree(points).query(points, [_SLIDE_NEIGHBOUR + 1], distance_upper_bound=MAX_SLIDE)[0]
    angle = np.minimum(spacing, MAX_SLIDE) * rng.uniform(-1, 1, spacing.shape)
    return Rotation.from_rotvec(angle * ECLIPTIC_TO_ICRF[:, 2]).apply(direction)


def _nudged(rng: np.random.Generator, direction: Floats, origin: Floats) -> Floats:
    """Moved a little, and never back towards where it started."""
    sideways = unit_vectors(np.cross(direction, rng.standard_normal(direction.shape)))
    sideways *= np.where(np.sum(sideways * origin, axis=1, keepdims=True) > 0, -1, 1)
    return unit_vectors(direction + sideways * rng.uniform(*NUDGE, (len(direction), 1)))
