"""What any job that fits orbits works with."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from sqlalchemy import Connection

from app.db.runs import Run, last_tracklet_id, stored_settings
from app.jobs.methods import Method, method_of
from app.settings.linking import LinkingSettings
from worker.jobs.cache.catalogue import SharedCatalogue, shared_catalogue
from worker.jobs.vetoes import Vetoes
from worker.linking.growth.linker import Linker


@dataclass
class Context:
    """The database up to a tracklet's id, under some settings. Each part is read when it is first needed."""

    connection: Connection
    settings: LinkingSettings
    last_id: int

    @classmethod
    def of_run(cls, connection: Connection, run: Run) -> Self:
        return cls(connection, LinkingSettings.model_validate(run.settings), run.last_id)

    @classmethod
    def current(cls, connection: Connection, last_id: int | None = None) -> Self:
        """Under the database's settings; by default, with all its tracklets."""
        settings = stored_settings(connection) or LinkingSettings()
        return cls(connection, settings, last_tracklet_id(connection) if last_id is None else last_id)

    @property
    def method(self) -> Method:
        return method_of(self.settings)

    @cached_property
    def vetoes(self) -> Vetoes:
        return Vetoes(self.connection)

    @cached_property
    def catalogue(self) -> SharedCatalogue:
        return shared_catalogue(self.connection, self.last_id, widen=self.method.corrects_astrometry)

    @cached_property
    def linker(self) -> Linker:
        return Linker(self.catalogue, self.settings, self.vetoes.may_join)
