"""What the stored orbits hold. A step keeps it as it was when the step began, so that all its blocks agree."""

import zlib
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, and_, select

from app.astro.compiled import Bools
from app.db.columns import read_arrays
from app.db.tables.orbits import TRACKLET_NIGHTS, members, orbits
from app.jobs.methods import ClosingRules
from app.vocabulary import Grade


class Holdings(NamedTuple):
    """By tracklet id."""

    closed: Bools  # in a linkage that leaves no doubt, so that no search starts from it
    secure_orbit: NDArray[np.int32]  # its id, or 0

    @classmethod
    def read(cls, connection: Connection, rules: ClosingRules, last_id: int) -> Self:
        is_secure = orbits.c.grade == Grade.SECURE
        is_long = (rules.min_nights <= TRACKLET_NIGHTS) & (orbits.c.n_tracklets >= rules.min_tracklets)
        is_closed = and_(is_long, is_secure) if rules.must_be_secure else is_long
        query = select(*members.c["tracklet_id", "orbit_id"], is_secure.label("secure"), is_closed.label("closed"))
        query = query.join(orbits).where(members.c.tracklet_id <= last_id, ~orbits.c.unconfirmed)
        ids, orbit_ids, secure, closed = read_arrays(connection, query)
        holdings = cls(np.zeros(last_id + 1, np.bool_), np.zeros(last_id + 1, np.int32))
        holdings.closed[ids], holdings.secure_orbit[ids] = closed, orbit_ids * secure
        return holdings

    def packed(self) -> bytes:
        return zlib.compress(self.closed.tobytes() + self.secure_orbit.astype("<i4").tobytes(), level=1)

    @classmethod
    def unpacked(cls, packed: bytes, last_id: int) -> Self:
        data, length = bytearray(zlib.decompress(packed)), last_id + 1  # kernels are compiled for writable arrays
        return cls(np.frombuffer(data, np.bool_, length), np.frombuffer(data, "<i4", length, offset=length))
