"""Breaking true links while the survey stays as it was.

Each tracklet keeps its times, observer, errors and magnitudes. It takes the motion of another tracklet that was seen,
in any year, at nearly the same place relative to the Sun, and it is nudged by a few arcminutes. The new motion
contradicts its object's orbit, and the nudge does the same where motion is poorly measured. Nights, fields and their
crowding are untouched, however short the data's span.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from app.astro.compiled import Floats, Ints
from app.astro.constants import TAU
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.ephemeris import sky_axes

NUDGE = (math.radians(0.05), math.radians(0.2))  # far more than any residual, far less than a field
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
        return _unit(self.direction + np.nan_to_num(self.rate) * (mjd_tdb - self.mjd_tdb)[:, None])

    def attributables(self) -> tuple[Floats, Floats, Floats, Floats]:
        """RA, Dec and the rates east and north."""
        ra, dec = _angles(self.direction)
        _, east, north = sky_axes(ra, dec)
        return ra, dec, np.sum(self.rate * east, axis=1), np.sum(self.rate * north, axis=1)


def scramble(
    rng: np.random.Generator, real: Motions, sigma_rate: Floats, observer: Floats, station: NDArray[np.str_]
) -> Motions:
    """The decoy of each tracklet. `observer` holds heliocentric positions."""
    frames = _solar_frames(observer)
    place, rate = (np.einsum("nij,nj->ni", frames, vectors) for vectors in (real.direction, real.rate))
    moving = np.flatnonzero(np.isfinite(rate).all(axis=1))
    donor = np.arange(len(place))
    _, code, counts = np.unique(station[moving], return_inverse=True, return_counts=True)
    groups = [(moving[code == large],) * 2 for large in np.flatnonzero(counts >= _OWN_DONORS)]
    for takers, donors in [*groups, (moving[counts[code] < _OWN_DONORS], moving)]:
        if len(takers):
            donor[takers] = _choose_donors(rng, place, rate, sigma_rate, takers, donors)
    direction = _nudged(rng, real.direction)
    taken = np.einsum("nji,nj->ni", frames, rate[donor])
    return Motions(real.mjd_tdb, direction, _on_sky(taken, direction))


def move_detections(real: Motions, decoy: Motions, mjd_tdb: Floats, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """Detections on the decoy's track, with the residuals they had. The motions have one row per detection."""
    return _angles(decoy.at(mjd_tdb) + sky_axes(ra, dec)[0] - real.at(mjd_tdb))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _on_sky(rate: Floats, direction: Floats) -> Floats:
    return rate - direction * np.sum(rate * direction, axis=-1, keepdims=True)


def _angles(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = vectors.T
    return (np.arctan2(y, x) + TAU) % TAU, np.arctan2(z, np.hypot(x, y))


def _solar_frames(observer: Floats) -> Floats:
    """Rows: towards opposition, along the ecliptic, and to its pole."""
    pole = np.broadcast_to(ECLIPTIC_TO_ICRF[:, 2], observer.shape)
    along = _unit(np.cross(pole, observer))
    return np.stack([np.cross(along, pole), along, pole], axis=1)


def _choose_donors(
    rng: np.random.Generator, place: Floats, rate: Floats, sigma_rate: Floats, takers: Ints, donors: Ints
) -> Ints:
    """For each taker a random near donor: one that moves unlike it if there is any, and itself only if it is alone."""
    count = min(
        int(np.clip(len(donors) // _TRACKLETS_PER_NEIGHBOUR, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)), len(donors)
    )
    tree, chosen = KDTree(place[donors]), []
    for start in range(0, len(takers), _CHUNK):
        own = takers[start : start + _CHUNK]
        near = donors[tree.query(place[own], count)[1].reshape(len(own), count)]
        limit = np.fmin(_UNLIKE_SIGMAS * sigma_rate[own], _UNLIKE_FRACTION * np.linalg.norm(rate[own], axis=1))
        is_unlike = np.linalg.norm(_on_sky(rate[near], place[own, None]) - rate[own, None], axis=2) > limit[:, None]
        merit = rng.random(near.shape) + is_unlike + (near != own[:, None])
        chosen.append(near[np.arange(len(own)), merit.argmax(axis=1)])
    return np.concatenate(chosen)


def _nudged(rng: np.random.Generator, direction: Floats) -> Floats:
    sideways = _unit(np.cross(direction, rng.standard_normal(direction.shape)))
    return _unit(direction + sideways * rng.uniform(*NUDGE, (len(direction), 1)))
