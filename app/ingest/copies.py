"""Copies: tracklets of different names with the same detections, of which one at least carries a designation."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Bools, Floats, Ints
from app.formats.mpc_codes import designation_in, designation_in_columns, is_permanent
from app.formats.observations import Observations
from app.ingest.cleaning import SAME_EXPOSURE, SAME_SOURCE, Groups, LeaveOut, unit_vectors

_NEIGHBOURS = 16  # in declination, within one exposure; more than these in a strip of 2" do not occur
_PLACE = np.dtype([("station", "S4"), ("mjd_utc", "f8"), ("ra", "f8"), ("dec", "f8")])


class Overlap(NamedTuple):
    """Two tracklets that share most of the detections of the smaller, and each one's rows of those."""

    first: int
    second: int
    first_rows: Ints
    second_rows: Ints


def preferred(designations: Iterable[bytes]) -> bytes:
    """A number before a provisional designation; empty if there is neither."""
    return min(filter(None, designations), key=lambda one: (not is_permanent(one.decode()), one), default=b"")


def designations_of(groups: Groups) -> NDArray[np.bytes_]:
    """For each tracklet; empty where its observations carry none."""
    column = groups.rows["designation"]
    found = column[groups.starts]
    for index in np.unique(groups.owner[column != found[groups.owner]]).tolist():
        found[index] = preferred(groups.rows_of(index)["designation"].tolist())
    return found


def is_named_by_designation(name: bytes, designation: bytes) -> bool:
    text = name.decode()
    return bool(designation and (designation_in(text) == text or designation_in_columns(text.rjust(12), False)))


def places(rows: Observations) -> NDArray[Any]:
    """Only the fields that `overlaps` needs."""
    return rows[list(_PLACE.names or ())].astype(_PLACE)


def _same_detections(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Pairs of rows, the lower first."""
    order = np.lexsort((rows["mjd_utc"], rows["station"]))
    exposure = np.cumsum(np.abs(np.diff(rows["mjd_utc"][order], prepend=0)) > SAME_EXPOSURE)
    order = order[np.lexsort((rows["dec"][order], exposure))]
    rows, pairs = rows[order], [np.zeros((2, 0), dtype=np.int64)]
    for step in range(1, min(_NEIGHBOURS + 1, len(rows))):
        near = np.flatnonzero(np.abs(rows["dec"][step:] - rows["dec"][:-step]) <= SAME_SOURCE)
        one, other = rows[near], rows[near + step]
        same = np.linalg.norm(unit_vectors(one) - unit_vectors(other), axis=1) <= SAME_SOURCE
        same &= (one["station"] == other["station"]) & (np.abs(one["mjd_utc"] - other["mjd_utc"]) <= SAME_EXPOSURE)
        pairs.append(np.sort([order[near[same]], order[near[same] + step]], axis=0))
    lower, higher = np.concatenate(pairs, axis=1)
    return lower, higher


def overlaps(rows: NDArray[Any], sizes: Ints) -> Iterator[Overlap]:
    """Among tracklets that lie one after another in `rows`. The first of each pair comes before the second."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    lower, higher = _same_detections(rows)
    keys = owner[lower] * len(sizes) + owner[higher]
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    for key, pairs in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        first, second = divmod(key, len(sizes))
        if first != second and 2 * len(pairs) > min(sizes[first], sizes[second]):
            yield Overlap(first, second, np.unique(lower[pairs]), np.unique(higher[pairs]))


class _Suspect(NamedTuple):
    batch: int
    start: int
    size: int
    name: bytes
    designation: bytes
    is_ades: bool

    def rank(self) -> tuple[Any, ...]:
        """The lower keeps the detections."""
        is_number = is_permanent(self.designation.decode())
        by_designation = is_named_by_designation(self.name, self.designation)
        return by_designation, -self.size, not self.is_ades, not is_number, self.name


class CopiesInInput:
    """Copies lie in different batches, so all are looked through first, and then each is given to `resolve`."""

    def __init__(self, batches: Iterable[Groups], designated_times: Floats) -> None:
        self._dropped: dict[int, list[Ints]] = {}
        self._designations: dict[int, dict[_Suspect, bytes]] = {}
        suspects, rows = self._suspects(batches, np.append(np.sort(designated_times), np.inf))
        sizes = np.array([suspect.size for suspect in suspects], dtype=np.int64)
        starts = np.cumsum(sizes) - sizes
        for pair in overlaps(rows, sizes):
            one, other = suspects[pair.first], suspects[pair.second]
            if one.name != other.name and (designation := preferred((one.designation, other.designation))):
                for suspect in (one, other):
                    given = self._designations.setdefault(suspect.batch, {})
                    given[suspect] = preferred((designation, given.get(suspect, b"")))
                if one.rank() < other.rank():
                    loser, lost = other, pair.second_rows - starts[pair.second]
                else:
                    loser, lost = one, pair.first_rows - starts[pair.first]
                self._dropped.setdefault(loser.batch, []).append(loser.start + lost)

    @staticmethod
    def _suspects(batches: Iterable[Groups], designated_times: Floats) -> tuple[list[_Suspect], NDArray[Any]]:
        """The tracklets that share a time with a designated observation."""
        suspects, parts = [], [np.zeros(0, dtype=_PLACE)]
        for batch, groups in enumerate(batches):
            times = groups.rows["mjd_utc"]
            next_time = designated_times[np.searchsorted(designated_times, times - SAME_EXPOSURE)]
            designations = designations_of(groups)
            chosen: Bools = designations != b""
            chosen[groups.owner[next_time <= times + SAME_EXPOSURE]] = True
            names, is_ades = (groups.rows[name][groups.starts] for name in ("trksub", "is_ades"))
            columns = (
                column[chosen].tolist() for column in (groups.starts, groups.sizes, names, designations, is_ades)
            )
            suspects += [_Suspect(batch, *values) for values in zip(*columns, strict=True)]
            parts.append(places(groups.rows)[chosen[groups.owner]])
        return suspects, np.concatenate(parts)

    def resolve(self, batch: int, groups: Groups, leave_out: LeaveOut) -> Groups:
        for suspect, designation in self._designations.get(batch, {}).items():
            groups.rows["designation"][suspect.start : suspect.start + suspect.size] = designation
        if batch not in self._dropped:
            return groups
        dropped = np.zeros(len(groups.rows), dtype=bool)
        dropped[np.concatenate(self._dropped[batch])] = True
        leave_out(groups.rows[dropped], "duplicate", "same detection of a designated object under another name")
        return groups.without(dropped)
