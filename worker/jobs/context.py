"""What a linking job knows of its run."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Select, func, select

from app.astro.compiled import Bools
from app.db.runs import Run
from app.db.tables.orbits import members, orbits, vetoes
from app.db.tables.runs import reopened, runs
from app.settings.linking import LinkingSettings
from worker.jobs.arrays import current_catalogue, read_ids
from worker.jobs.records import PAPER_MIN_TRACKLETS
from worker.linking.orbits.join import Linker

Arrays = dict[str, NDArray[Any]]
_shared: dict[str, tuple[object, Arrays]] = {}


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
        return not any(others & ids for tracklet in ids for others in self._parted.get(tracklet, ()))

    def allow(self, ids: frozenset[int]) -> bool:
        return self.may_join(ids) and not any(ids <= rejected for rejected in self._rejected.get(min(ids), ()))


@dataclass
class Context:
    connection: Connection
    settings: LinkingSettings
    last_id: int

    @cached_property
    def vetoes(self) -> Vetoes:
        return Vetoes(self.connection)

    @cached_property
    def linker(self) -> Linker:
        catalogue = current_catalogue(self.connection, self.last_id, widen=self.settings.method != "paper")
        return Linker(catalogue, self.settings, self.vetoes.may_join)


class RunContext(Context):
    def __init__(self, connection: Connection, run: Run) -> None:
        super().__init__(connection, LinkingSettings.model_validate(run.settings), run.last_id)
        self.run = run
        self.after_id: int = run.after_id  # the stage has covered the tracklets up to this id, but for the reopened

    def shared(self, name: str, build: Callable[[], Arrays], per_stage: bool = True) -> Arrays:
        """Arrays that are built once, for this stage or for as long as the catalogue lasts. Do not write to them."""
        lifetime = (self.run.started_at, self.run.stage if per_stage else None, id(self.linker.catalogue))
        if name not in _shared or _shared[name][0] != lifetime:
            _shared[name] = lifetime, build()
        return _shared[name][1]

    def _mask(self, query: Select[Any], after_id: int | None = None) -> Bools:
        mask, ids = np.zeros(self.linker.catalogue.last_id + 1, np.bool_), read_ids(self.connection, query)
        mask[ids[ids <= self.last_id]] = True
        if after_id is not None:
            mask[after_id + 1 : self.last_id + 1] = True
        return mask

    @cached_property
    def fresh(self) -> Bools:
        """By id: new or reopened in this run."""
        return self._mask(select(reopened.c.tracklet_id).where(reopened.c.run_id == self.run.id), self.run.after_id)

    @cached_property
    def closed(self) -> Bools:
        """By id: in a linkage that leaves no doubt, so that no search starts from it."""
        settled = (
            [orbits.c.n_tracklets >= PAPER_MIN_TRACKLETS]
            if self.linker.is_paper
            else [orbits.c.n_nights >= 4, orbits.c.grade == "secure"]
        )
        return self._mask(select(members.c.tracklet_id).join(orbits).where(*settled))

    @cached_property
    def deep_fresh(self) -> Bools:
        """By id: new or reopened since the all-pairs search last ran."""
        last_deep = select(func.coalesce(func.max(runs.c.id), 0)).where(
            runs.c.deep_tracklets.is_not(None), runs.c.id < self.run.id
        )
        return self._mask(
            select(reopened.c.tracklet_id).where(reopened.c.run_id > last_deep.scalar_subquery()),
            self.run.deep_after_id,
        )

    @cached_property
    def deep_pool(self) -> Bools:
        """By id: takes part in the all-pairs search. The paper's graph holds linked tracklets too."""
        catalogue = self.linker.catalogue
        enough = catalogue.tracklets["n_detections"] >= self.settings.deep_min_detections
        return enough & (catalogue.usable if self.linker.is_paper else catalogue.searchable & ~self.closed)
