"""What a step has for its stage. A stage names the few that it reads as its fields, and is given only those."""

import dataclasses
import functools
import pkgutil
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import Connection, Engine, Row, select

from app.astro.compiled import Bools
from app.db.backlog import Window
from app.db.columns import read_ids
from app.db.runs import Run
from app.db.tables.runs import reopened, steps
from app.jobs.stages import STAGES
from worker.jobs import rungs
from worker.jobs.cache.shelves import Folder, Shelf, code_version, key_of
from worker.jobs.cache.step_cache import StepCache
from worker.jobs.context import Context
from worker.jobs.rungs.all_pairs import all_pairs_pool
from worker.jobs.rungs.anchor_store import AnchorStore
from worker.jobs.rungs.findings import Findings
from worker.jobs.rungs.holdings import Holdings
from worker.jobs.rungs.stage import Stage
from worker.jobs.rungs.stored_orbits import StoredOrbits
from worker.linking.growth.linker import Linker

Step = Row[Any]

STEP_SHELF = "step"
# Importing them here means that forked workers find them loaded, and that a stage without its class stops any worker.
STAGE_CLASSES: dict[str, type[Stage]] = {
    name: pkgutil.resolve_name(f"{rungs.__name__}.{stage.work}") for name, stage in STAGES.items()
}

_shelves: WeakKeyDictionary[Engine, Shelf] = WeakKeyDictionary()  # of the latest step that this process saw


@functools.cache
def _version_of_stages() -> str:
    return code_version(*sorted({stage.__module__ for stage in STAGE_CLASSES.values()}))


class Supplies:
    """Each is read once for the step, whatever the number of blocks. Masks are by tracklet id."""

    def __init__(self, connection: Connection, run: Run, step: Step | None) -> None:
        """Blocks that were planned before there were steps have none: they are for the run's own tracklets."""
        self.connection = connection
        self.run_id: int = run.id
        self.window = Window.of(step) if step else Window(run.id - 1, run.id, run.after_id, run.last_id)
        self._context, self._step = Context.of_run(connection, run), step
        engine, owner = connection.engine, step or run
        self._shelf = Shelf(Folder(engine.url), STEP_SHELF, key_of(owner.id, owner.started_at, owner.stage), kept=1)
        if step and engine in _shelves and _shelves[engine].key == self._shelf.key:
            self._shelf = _shelves[engine]
        elif step:
            _shelves[engine] = self._shelf

    def stage(self, name: str, **options: Any) -> Stage:
        """`options` take the place of those that the table of stages gives."""
        stage_class: Any = STAGE_CLASSES[name]
        given = {**STAGES[name].options, **options}
        wanted = (field.name for field in dataclasses.fields(stage_class) if field.name not in given)
        return stage_class(**given, **{field: getattr(self, field) for field in wanted})

    @property
    def linker(self) -> Linker:
        """The tracklets, the settings and the method, with the means to fit and grow."""
        return self._loaded[0]

    @property
    def fresh(self) -> Bools:
        """In the window: new or reopened since the stage last covered these ids. Newer tracklets need not be."""
        return self._shelf.private("fresh", self._read_fresh)

    @property
    def holdings(self) -> Holdings:
        """As the step began."""
        return self._shelf.private("holdings", self._read_holdings)

    @property
    def closed(self) -> Bools:
        return self.holdings.closed

    @property
    def pool(self) -> Bools:
        """Takes part in the all-pairs search."""
        return self._shelf.private("pool", lambda: all_pairs_pool(self.linker, self.closed))

    @cached_property
    def cache(self) -> StepCache:
        return StepCache(self._shelf, self._loaded[1], _version_of_stages())

    @property
    def anchors(self) -> AnchorStore:
        return AnchorStore(self.connection, self.linker.catalogue, self.holdings, self.cache)

    @property
    def orbits(self) -> StoredOrbits:
        return StoredOrbits(self.connection, self._context.last_id)

    @property
    def findings(self) -> Findings:
        return Findings(self.connection, self.linker)

    @property
    def _loaded(self) -> tuple[Linker, Shelf]:
        """Together, so that the shelf is that of the linker's own catalogue."""
        return self._shelf.private("linker", lambda: (self._context.linker, self._context.catalogue.shelf))

    def _read_fresh(self) -> Bools:
        window, fresh = self.window, np.zeros(self._context.last_id + 1, np.bool_)
        in_window = reopened.c.run_id.between(window.since_run + 1, window.through_run)
        ids = read_ids(self.connection, select(reopened.c.tracklet_id).where(in_window))
        fresh[ids[ids < len(fresh)]] = fresh[window.after_id + 1 : window.last_id + 1] = True
        return fresh

    def _read_holdings(self) -> Holdings:
        context = self._context
        if self._step and (packed := self.connection.scalar(select(steps.c.closed).where(steps.c.id == self._step.id))):
            return Holdings.unpacked(packed, context.last_id)
        return Holdings.read(self.connection, context.method.closing, context.last_id)
