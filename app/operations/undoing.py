"""Taking an ingest back, and refitting the linkages that it touched."""

from enum import Enum, auto

from sqlalchemy import Connection, Engine, exists, select

from app.db import runs
from app.db.tables.observations import tracklets
from app.ingest.undo import Undone, undo_ingest
from app.operations.budget import Budget
from app.operations.linking.running import link_until_done
from app.operations.state.summary import Summary
from app.operations.watching import SILENT, Watcher
from app.settings import Settings


class Refits(Enum):
    """When the linkages are to be refitted."""

    NEVER = auto()  # nothing has been linked
    NOW = auto()  # by `refit`
    NEXT_RUN = auto()  # other tracklets wait, and a run would have to link them too


def undo(engine: Engine, ingest_id: int) -> tuple[Undone, Refits]:
    with engine.begin() as connection:
        undone, latest = undo_ingest(connection, ingest_id), runs.latest_run(connection)
        if latest is None:
            return undone, Refits.NEVER
        return undone, Refits.NEXT_RUN if _has_unlinked(connection, latest.last_id) else Refits.NOW


def refit(engine: Engine, settings: Settings, watcher: Watcher = SILENT) -> Summary:
    """A run that leaves the backlog alone."""
    return link_until_done(engine, settings, deep=False, budget=Budget(takes_backlog=False), watcher=watcher)


def _has_unlinked(connection: Connection, last_linked_id: int) -> bool:
    waiting = exists().where(tracklets.c.id > last_linked_id, tracklets.c.withdrawn_at.is_(None))
    return bool(connection.scalar(select(waiting)))
