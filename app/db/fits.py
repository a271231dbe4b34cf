"""Many fitted orbits as a few arrays: what `OrbitRecord` holds for one, without a Python object for each number."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.db.records import ORBIT_FIELDS, MemberRecord, OrbitRecord
from app.db.stored_fields import dtype_of, is_nullable
from app.packing import arrays_from_bytes, arrays_to_bytes

ORBIT = dtype_of(ORBIT_FIELDS)  # NaN is null
MEMBER = np.dtype([("tracklet_id", "<i4"), ("n_detections", "<i4"), ("h_mag", "<f8")])
RESIDUAL = np.dtype([("residual_east_arcsec", "<f8"), ("residual_north_arcsec", "<f8"), ("used", "?")])
PACKED_TERM = np.dtype("<u8")  # one term of an orbit's explanations
RESIDUAL_COLUMNS = tuple(RESIDUAL.fields or ())

Rows = NDArray[Any]


def starts_of(counts: NDArray[Any]) -> NDArray[np.int64]:
    """Where each of some consecutive runs of these lengths begins."""
    return np.cumsum(counts, dtype=np.int64) - counts


def _places_in_runs(counts: NDArray[Any], chosen: NDArray[Any]) -> NDArray[np.int64]:
    shifts = np.repeat(starts_of(counts)[chosen] - starts_of(counts[chosen]), counts[chosen])
    return shifts + np.arange(len(shifts))


def _nan_for_none(value: Any) -> Any:
    return math.nan if value is None else value


def _none_for_nan(value: float) -> float | None:
    return None if math.isnan(value) else value


def blank_orbits(count: int) -> Rows:
    """Rows of ORBIT in which each field has its default, or zero if it has none."""
    rows = np.zeros(count, ORBIT)
    for name, field in ORBIT_FIELDS.items():
        if not field.is_required():
            rows[name] = _nan_for_none(field.default)
    return rows


def _with_present_fields(stored: Rows) -> Rows:
    """An earlier release's rows lack the fields that came later, and may have the others in another order."""
    if stored.dtype == ORBIT:
        return stored
    rows = blank_orbits(len(stored))
    for name, field in ORBIT_FIELDS.items():
        if field.is_required() or name in (stored.dtype.names or ()):
            rows[name] = stored[name]
    return rows


class Fits(NamedTuple):
    orbits: Rows  # of ORBIT
    sizes: Rows  # how many members each has
    members: Rows  # of MEMBER, orbit by orbit in id order
    residuals: Rows  # of RESIDUAL, member by member in time order
    term_counts: Rows  # by orbit; 0 for one that an older search fitted
    terms: Rows  # of PACKED_TERM, orbit by orbit

    @classmethod
    def of(cls, records: Sequence[OrbitRecord]) -> "Fits":
        members = [member for record in records for member in record.members]
        residuals = (zip(m.residual_east_arcsec, m.residual_north_arcsec, m.used, strict=True) for m in members)
        return cls(
            np.array([tuple(_nan_for_none(getattr(r, name)) for name in ORBIT_FIELDS) for r in records], ORBIT),
            np.array([len(record.members) for record in records], np.int64),
            np.array([(m.tracklet_id, len(m.used), _nan_for_none(m.h_mag)) for m in members], MEMBER),
            np.array([row for rows in residuals for row in rows], RESIDUAL),
            np.array([len(record._terms) // PACKED_TERM.itemsize for record in records], np.int64),
            np.frombuffer(b"".join(record._terms for record in records), PACKED_TERM),
        )

    @classmethod
    def joined(cls, parts: Sequence["Fits"]) -> "Fits":
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else cls.of([])

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Fits":
        orbits, sizes, members, residuals, *explained = arrays_from_bytes(packed)
        term_counts, terms = explained or (np.zeros_like(sizes), np.empty(0, PACKED_TERM))  # an older release has none
        return cls(_with_present_fields(orbits), sizes, members, residuals, term_counts, terms)

    def to_bytes(self) -> bytes:
        return arrays_to_bytes(self)

    def take(self, places: Sequence[int]) -> "Fits":
        chosen = np.array(places, np.int64)
        members = _places_in_runs(self.sizes, chosen)
        residuals = _places_in_runs(self.members["n_detections"], members)
        explained = self.term_counts[chosen], self.terms[_places_in_runs(self.term_counts, chosen)]
        return Fits(
            self.orbits[chosen], self.sizes[chosen], self.members[members], self.residuals[residuals], *explained
        )

    def tracklet_ids(self) -> list[list[int]]:
        ids = self.members["tracklet_id"].tolist()
        return [
            ids[start : start + n] for start, n in zip(starts_of(self.sizes).tolist(), self.sizes.tolist(), strict=True)
        ]

    def record(self, place: int) -> OrbitRecord:
        one = self.take([place])
        values = {name: one.orbits[name].tolist()[0] for name in ORBIT_FIELDS}
        values |= {name: _none_for_nan(values[name]) for name, field in ORBIT_FIELDS.items() if is_nullable(field)}
        members = [
            MemberRecord(
                tracklet_id=tracklet_id,
                h_mag=_none_for_nan(h_mag),
                **{name: one.residuals[name][start : start + n].tolist() for name in RESIDUAL_COLUMNS},
            )
            for (tracklet_id, n, h_mag), start in zip(
                one.members.tolist(), starts_of(one.members["n_detections"]), strict=True
            )
        ]
        record = OrbitRecord.model_validate(values | {"members": members})
        record._terms = one.terms.tobytes()
        return record
