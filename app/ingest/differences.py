"""Working out what arrived, changed, left and came back. Nothing here writes to the database."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection, select

from app.astro.compiled import Bools, Ints
from app.db.columns import read_arrays
from app.db.observations import load_observations
from app.db.tables.observations import holdings, tracklets
from app.formats.observations import Observations, join
from app.ingest.cleaning import Groups
from app.ingest.copies import designations_of, is_named_by_designation, preferred
from app.ingest.hashing import fingerprints
from app.ingest.namesakes import Namesake, extended, find_namesakes, is_within
from app.ingest.numbering import Arrivals
from app.ingest.reading import Reading
from app.ingest.reports import TrackletCounts
from app.ingest.stored_copies import StoredCopies, StoredCopy
from app.settings.ingest import IngestSettings


@dataclass
class Differences:
    counts: TrackletCounts = field(default_factory=TrackletCounts)
    n_held: int = 0  # by the source beforehand, where this is a snapshot
    taken_up: dict[int, int] = field(default_factory=dict)  # stored tracklets for the source to hold: fingerprint by id
    returned: list[int] = field(default_factory=list)  # those among them that were withdrawn
    released: set[int] = field(default_factory=set)  # no longer the source's
    designations: dict[int, str] = field(default_factory=dict)  # that the input gives to stored tracklets, by id


def _holdings(connection: Connection, source_id: int, settings: IngestSettings) -> tuple[Ints, Ints]:
    """Fingerprints, ascending, and ids. What the filters keep out of a snapshot has not left, so it is not compared."""
    query = select(holdings.c.fingerprint, holdings.c.tracklet_id)
    query = query.where(holdings.c.source_id == source_id)
    if settings.stations or settings.min_detections > 1:
        query = query.join(tracklets, tracklets.c.id == holdings.c.tracklet_id)
        query = query.where(tracklets.c.n_detections >= settings.min_detections)
    if settings.stations:
        query = query.where(tracklets.c.station.in_(settings.stations))
    prints, ids = read_arrays(connection, query)
    order = np.argsort(prints)
    return prints[order], ids[order]


class Comparison:
    """Sorts a reading's tracklets: new ones go to `arrivals`, and the rest into the differences."""

    def __init__(self, connection: Connection, reading: Reading, source_id: int, snapshot: bool) -> None:
        self.connection, self.reading, self.source_id, self.snapshot = connection, reading, source_id, snapshot
        self.settings = reading.settings
        self.found = Differences()
        none = np.zeros(0, dtype=np.int64)
        self.held_prints, self.held_ids = _holdings(connection, source_id, self.settings) if snapshot else (none, none)
        self.seen = np.zeros(len(self.held_ids), dtype=bool)
        self.predecessors: list[tuple[list[int], bool]] = []  # what each newcomer may replace, and if it came back
        self._copies = StoredCopies(connection, source_id)
        self._recast: set[int] = set()  # released, to be stored in parts, or under a trkSub in place of a designation

    def run(self, arrivals: Arrivals) -> Differences:
        done = 0
        for groups in self.reading.tracklets():
            prints = fingerprints(groups.rows, groups.starts)
            is_new = ~self._already_held(prints)
            self.found.counts.unchanged += int((~is_new).sum())
            designations = designations_of(groups)
            for index in np.flatnonzero(~is_new & (designations != b"")).tolist():
                held_id = self.held_ids[np.searchsorted(self.held_prints, prints[index])]
                self.found.designations[int(held_id)] = designations[index].decode()
            is_stored = is_new[groups.owner]
            if is_new.any():
                is_stored[is_stored] = self._sort_out(groups.only(is_new), prints[is_new], arrivals)
            self.reading.count(groups.rows, is_stored)
            done += len(prints)
            self.reading.progress(f"Comparing: {done:,} tracklets")
        self._settle()
        return self.found

    def _already_held(self, prints: Ints) -> Bools:
        if not len(self.held_prints):
            return np.zeros(len(prints), dtype=bool)
        places = np.searchsorted(self.held_prints, prints).clip(max=len(self.held_prints) - 1)
        held: Bools = self.held_prints[places] == prints
        self.seen[places[held]] = True
        return held

    def _sort_out(self, groups: Groups, prints: Ints, arrivals: Arrivals) -> Bools:
        """Whether each row is stored. Those that the database has under another name are set aside first."""
        designations = designations_of(groups)
        is_copy = np.zeros(len(groups.rows), dtype=bool)
        for index, copies in self._copies.find(groups, designations != b"").items():
            rows = groups.rows_of(index)
            for copy in copies if designations[index] else ():
                self.found.designations[copy.id] = designations[index].decode()
            current = [copy for copy in copies if not copy.withdrawn]
            for copy in self._standing_in(rows, designations[index], int(prints[index]), current):
                is_copy[copy.rows] = True
            rows["designation"] = preferred([designations[index], *(copy.designation for copy in current)])
        if is_copy.any():
            groups = groups.without(is_copy)
            self.found.counts.unchanged += len(prints) - len(groups.sizes)
            if not len(groups.sizes):
                return ~is_copy
            prints = fingerprints(groups.rows, groups.starts)
        is_stored = ~is_copy
        is_stored[~is_copy] = self._compare(groups, prints, arrivals)[groups.owner]
        return is_stored

    def _standing_in(
        self, rows: Observations, designation: bytes, fingerprint: int, copies: list[StoredCopy]
    ) -> list[StoredCopy]:
        """Those of a tracklet's copies that stay, so that it need not be stored with their detections."""
        name, staying = rows["trksub"][0], []
        if any(copy.name == name and len(copy.rows) == len(rows) for copy in copies):
            return []
        for copy in (copy for copy in copies if copy.name != name):
            lacks_trksub = is_named_by_designation(copy.name, copy.designation)
            gains_trksub = lacks_trksub and not is_named_by_designation(name, designation)
            if gains_trksub and copy.is_within and copy.held and not copy.held_by_others:
                self._recast.add(copy.id)
                self.found.released.add(copy.id)
            elif copy.is_within or not (self.snapshot and copy.held):  # else it is leaving
                staying.append(copy)
                # A snapshot that does not hold it stores its own trkSub once the other source lets go.
                to_hold = (copy.held or not gains_trksub) if self.snapshot else not copy.held
                if copy.is_within and to_hold:
                    self.found.taken_up[copy.id] = fingerprint if len(copy.rows) == len(rows) else copy.fingerprint
        return staying

    def _compare(self, groups: Groups, prints: Ints, arrivals: Arrivals) -> Bools:
        """Whether each tracklet brings anything that the database does not have now."""
        namesakes = find_namesakes(self.connection, groups, self.source_id, self.settings.max_gap_days)
        is_new, as_given = np.ones((2, len(prints)), dtype=bool)
        as_given[list(namesakes)] = False
        arrivals.add(groups.only(as_given))
        self.found.counts.arrived += int(as_given.sum())
        for index, candidates in list(namesakes.items()):
            if twin := next(
                (one for one in candidates if one.fingerprint == prints[index] and not one.withdrawn), None
            ):
                self._keep(twin, int(prints[index]))
                is_new[index] = False
                del namesakes[index]
        stored = load_observations(self.connection, {one.id for some in namesakes.values() for one in some})
        if not self.snapshot:
            self._release_split(groups, namesakes, stored)
        new: list[Observations] = []
        for index, candidates in namesakes.items():
            rows = groups.rows_of(index)
            is_new[index] = not self._is_current(rows, int(prints[index]), candidates, stored)
            if is_new[index]:
                new += self._new_version(rows, candidates, stored)
        if new:
            arrivals.add(Groups(join(new), np.array([len(rows) for rows in new])))
        return is_new

    def _release_split(
        self, groups: Groups, namesakes: dict[int, list[Namesake]], stored: dict[int, Observations]
    ) -> None:
        """Let go of the tracklets that the input gives in full, but as those of several objects."""
        parts = defaultdict(list)
        for index, candidates in namesakes.items():
            for one in candidates:
                if one.held and groups.sizes[index] < len(stored[one.id]):
                    parts[one.id].append(index)
        for tracklet_id, indices in parts.items():
            if len(indices) > 1 and is_within(stored[tracklet_id], join(list(map(groups.rows_of, indices))), True):
                self._recast.add(tracklet_id)
                self.found.released.add(tracklet_id)
                for index in indices:
                    namesakes[index] = [one for one in namesakes[index] if one.id != tracklet_id]

    def _keep(self, stored: Namesake, fingerprint: int) -> None:
        self.found.counts.unchanged += 1
        if self.snapshot or not stored.held:
            self.found.taken_up[stored.id] = fingerprint

    def _is_current(
        self, rows: Observations, fingerprint: int, candidates: list[Namesake], stored: dict[int, Observations]
    ) -> bool:
        """Whether a current tracklet is this one in other rounding or, outside a snapshot, contains it."""
        for one in (one for one in candidates if not one.withdrawn):
            rounded = not one.held or one.is_ades != rows["is_ades"][0]
            if is_within(rows, stored[one.id], rounded):
                if rounded and len(rows) == len(stored[one.id]):
                    self._keep(one, fingerprint)
                    return True
                if not self.snapshot:
                    self.found.counts.unchanged += 1
                    return True
        # Or the stored ones do together: trkIDs may have parted what this format cannot.
        parts = [stored[one.id] for one in candidates if not one.withdrawn and one.is_ades and not rows["is_ades"][0]]
        if len(parts) > 1 and not self.snapshot and is_within(rows, join(parts), True):
            self.found.counts.unchanged += 1
            return True
        return False

    def _new_version(
        self, rows: Observations, candidates: list[Namesake], stored: dict[int, Observations]
    ) -> list[Observations]:
        """The tracklet to store, if it is not a withdrawn one that came back."""
        replaced = [one.id for one in candidates if one.held and one.id not in self.found.released]
        if not self.snapshot:
            for tracklet_id in replaced:
                if (union := extended(rows, stored[tracklet_id], self.settings)) is not None:
                    rows = union
                    self.found.released.add(tracklet_id)
        fingerprint = int(fingerprints(rows, np.zeros(1, dtype=np.int64))[0])
        for one in candidates:
            old = stored[one.id]
            rounded = one.is_ades != rows["is_ades"][0] and len(rows) == len(old) and is_within(rows, old, True)
            if (one.fingerprint == fingerprint or rounded and one.withdrawn) and one.id not in self.found.taken_up:
                self.found.taken_up[one.id] = fingerprint
                self.found.returned += [one.id] * one.withdrawn
                self.predecessors.append((replaced, True))
                return []
        self.predecessors.append((replaced, False))
        return [rows]

    def _settle(self) -> None:
        found = self.found
        found.n_held = len(self.held_ids)
        found.released = (found.released | set(self.held_ids[~self.seen].tolist())) - found.taken_up.keys()
        superseded: set[int] = set()
        for candidates, came_back in self.predecessors:
            replaced = found.released.intersection(candidates)
            superseded |= replaced
            found.counts.returned += came_back
            found.counts.changed += not came_back and bool(replaced)
            found.counts.arrived += not came_back and not replaced
        recast = self._recast & found.released - superseded
        n_recast = min(len(recast), found.counts.arrived)
        found.counts.arrived -= n_recast
        found.counts.changed += n_recast
        found.counts.left = len(found.released - superseded - recast)
