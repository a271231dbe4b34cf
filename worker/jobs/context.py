"""What a linking job knows of its run."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine, Row, Select, select

from app._vocabulary import Grade, Method
from app.astro.compiled import Bools
from app.db._backlog import Window
from app.db._columns import read_arrays, read_ids
from app.db.runs import Run
from app.db.tables.orbits import _TRACKLET_NIGHTS, members, orbits, vetoes
from app.db.tables.runs import reopened, steps
from app.settings.linking import LinkingSettings
from worker.jobs._host_cache import Folder, Shelf, code_version, key_of
from worker.jobs._shared_catalogue import SharedCatalogue, shared_catalogue
from worker.jobs.records import PAPER_MIN_TRACKLETS
from worker.linking.orbits.join import Linker

Arrays = dict[str, NDArray[Any]]
Step = Row[Any]

_STEP_SHELF = "step"
_step_shelves: WeakKeyDictionary[Engine, Shelf] = WeakKeyDictionary()  # of the latest step that this process saw


class _Holdings(NamedTuple):
    """What the stored orbits held as a step began, by tracklet id."""

    closed: Bools
    secure_orbit: NDArray[np.int32]  # its id, or 0

    def packed(self) -> bytes:
        return zlib.compress(self.closed.tobytes() + self.secure_orbit.astype("<i4").tobytes(), level=1)

    @classmethod
    def unpacked(cls, packed: bytes, length: int) -> "_Holdings":
        data = zlib.decompress(packed)
        return cls(np.frombuffer(data, np.bool_, length), np.frombuffer(data, "<i4", length, offset=length))


class Vetoes:
    """What people ruled out."""

    def __init__(self, connection: Connection) -> None:
        self._rejected: dict[int, list[frozenset[int]]] = defaultdict(list)  # by any member
        self._parted: dict[int, list[frozenset[int]]] = defaultdict(list)  # by the dropped tracklet
        for veto in connection.execute(select(vetoes)):
            for tracklet in veto.tracklet_ids if veto.dropped_id is None else ():
                self._rejected[tracklet].append(frozenset(veto.tracklet_ids))
            if veto.dropped_id is not None:
                self._parted[veto.dropped_id].append(frozenset(veto.tracklet_ids))

    def may_join(self, ids: frozenset[int]) -> bool:
        return not self._parted or not any(
            others & ids for tracklet in ids for others in self._parted.get(tracklet, ())
        )

    def allow(self, ids: frozenset[int]) -> bool:
        return self.may_join(ids) and not any(map(ids.issubset, self._rejected.get(min(ids), ())))


@dataclass
class Context:
    connection: Connection
    settings: LinkingSettings
    last_id: int

    @cached_property
    def vetoes(self) -> Vetoes:
        return Vetoes(self.connection)

    @cached_property
    def _catalogue(self) -> SharedCatalogue:
        return shared_catalogue(self.connection, self.last_id, widen=self.settings.method != Method.PAPER)

    @cached_property
    def linker(self) -> Linker:
        return Linker(self._catalogue, self.settings, self.vetoes.may_join)


class RunContext(Context):
    """With a step, all that it knows is read once for that step, whatever the number of blocks.

    Without one, it describes the run's own tracklets and the orbits as they are now.
    """

    def __init__(self, connection: Connection, run: Run, step: Step | None = None) -> None:
        super().__init__(connection, LinkingSettings.model_validate(run.settings), run.last_id)
        self.run, self._step = run, step
        self._window = Window.of(step) if step else Window(run.id - 1, run.id, run.after_id, run.last_id)
        self.after_id = self._window.after_id  # of the tracklets up to this id, only reopened ones are fresh

    @cached_property
    def _shelf(self) -> Shelf:
        engine, owner = self.connection.engine, self._step or self.run
        key = key_of(owner.id, owner.started_at, owner.stage)
        if self._step and engine in _step_shelves and _step_shelves[engine].key == key:
            return _step_shelves[engine]
        shelf = Shelf(Folder(engine.url), _STEP_SHELF, key, kept=1)
        if self._step:
            _step_shelves[engine] = shelf
        return shelf

    def shared(self, name: str, build: Callable[[], Mapping[str, NDArray[Any]]], per_stage: bool = True) -> Arrays:
        """Arrays that one worker of each host builds, and all of them map. What one writes to them is its own.

        They last for this step or else, if they depend on nothing but the catalogue, for as long as that does.
        """

        def writable() -> Arrays:
            return {field: np.require(array, requirements=["C", "W"]) for field, array in build().items()}

        shelf = self._shelf if per_stage else self._catalogue.shelf
        return dict(shelf.shared(f"{name}-{code_version('worker.jobs.stages')}", writable))

    @cached_property
    def vetoes(self) -> Vetoes:
        return self._shelf.private("vetoes", lambda: Vetoes(self.connection))

    @cached_property
    def _catalogue(self) -> SharedCatalogue:
        return self._shelf.private("catalogue", lambda: super(RunContext, self)._catalogue)

    def _mask(self, query: Select[Any]) -> Bools:
        mask, ids = np.zeros(self.last_id + 1, np.bool_), read_ids(self.connection, query)
        mask[ids[ids <= self.last_id]] = True
        return mask

    def _read_fresh(self) -> Bools:
        in_window = reopened.c.run_id.between(self._window.since_run + 1, self._window.through_run)
        fresh = self._mask(select(reopened.c.tracklet_id).where(in_window))
        fresh[self._window.after_id + 1 : self._window.last_id + 1] = True
        return fresh

    @cached_property
    def fresh(self) -> Bools:
        """By id: new or reopened since the stage last covered these ids. In the backlog, newer ones may be done."""
        return self._shelf.private("fresh", self._read_fresh).copy()

    def _read_holdings(self) -> _Holdings:
        if self._step and (packed := self.connection.scalar(select(steps.c.closed).where(steps.c.id == self._step.id))):
            return _Holdings.unpacked(packed, self.last_id + 1)
        is_secure = orbits.c.grade == Grade.SECURE
        is_settled = (
            orbits.c.n_tracklets >= PAPER_MIN_TRACKLETS
            if self.settings.method == Method.PAPER
            else is_secure & (_TRACKLET_NIGHTS >= 4)
        )
        query = select(*members.c["tracklet_id", "orbit_id"], is_secure.label("secure"), is_settled.label("settled"))
        query = query.join(orbits).where(members.c.tracklet_id <= self.last_id, ~orbits.c.unconfirmed)
        ids, orbit_ids, secure, settled = read_arrays(self.connection, query)
        holdings = _Holdings(np.zeros(self.last_id + 1, np.bool_), np.zeros(self.last_id + 1, np.int32))
        holdings.closed[ids], holdings.secure_orbit[ids] = settled, orbit_ids * secure
        return holdings

    @property
    def _holdings(self) -> _Holdings:
        return self._shelf.private("holdings", self._read_holdings)

    @cached_property
    def closed(self) -> Bools:
        """By id: as the step began, in a linkage that leaves no doubt, so that no search starts from it."""
        return self._holdings.closed.copy()

    @property
    def deep_fresh(self) -> Bools:
        """`fresh`, which every stage has for itself."""
        return self.fresh

    def _find_deep_pool(self) -> Bools:
        catalogue = self.linker.catalogue
        enough = catalogue.tracklets["n_detections"] >= self.settings.deep_min_detections
        return enough & (catalogue.usable if self.linker.is_paper else catalogue.searchable & ~self.closed)

    @cached_property
    def deep_pool(self) -> Bools:
        """By id: takes part in the all-pairs search. The paper's graph holds linked tracklets too."""
        return self._shelf.private("deep_pool", self._find_deep_pool).copy()
