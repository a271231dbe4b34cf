"""The context that released stage functions take, and the two functions of it that belong to no stage."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from numpy.typing import NDArray
from sqlalchemy import Connection

from app.astro.compiled import Bools
from app.db.runs import Run
from app.settings.linking import LinkingSettings
from worker.jobs.cache.catalogue import shared_catalogue
from worker.jobs.cache.step_cache import Arrays
from worker.jobs.context import Context
from worker.jobs.run.supplies import Step, Supplies
from worker.linking.catalogue import Catalogue
from worker.linking.growth.linker import Linkage


class RunContext(Context):
    """Without a step, it describes the run's own tracklets and the orbits as they are now."""

    def __init__(self, connection: Connection, run: Run, step: Step | None = None) -> None:
        super().__init__(connection, LinkingSettings.model_validate(run.settings), run.last_id)
        self.run, self.supplies = run, Supplies(connection, run, step)
        self.after_id = self.supplies.window.after_id

    def shared(self, name: str, build: Callable[[], Mapping[str, NDArray[Any]]], per_stage: bool = True) -> Arrays:
        return self.supplies.cache.shared(name, build, per_stage)

    @cached_property
    def fresh(self) -> Bools:
        return self.supplies.fresh.copy()

    @cached_property
    def closed(self) -> Bools:
        return self.supplies.closed.copy()

    @property
    def deep_fresh(self) -> Bools:
        return self.fresh

    @cached_property
    def deep_pool(self) -> Bools:
        return self.supplies.pool.copy()


def propose(context: RunContext, linkages: Iterable[Linkage]) -> None:
    context.supplies.findings.propose(linkages)


def current_catalogue(connection: Connection, last_id: int, widen: bool) -> Catalogue:
    return shared_catalogue(connection, last_id, widen)
