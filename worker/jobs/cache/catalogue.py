"""The catalogue as a worker holds it: its rows and its indexes are those of the host's other workers."""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import Connection, Engine, select

from app.astro.compiled import Floats, Ints
from app.db.columns import read_ids
from app.db.tables.known import attributions
from app.db.tables.observations import tracklets
from worker.jobs.cache.row_files import RowFiles, read_pieces, rows_key
from worker.jobs.cache.shelves import Folder, Shelf, code_version, key_of, warn_of_private_copies
from worker.linking.catalogue import Catalogue, Detections
from worker.linking.odds.census import Census, take_census
from worker.linking.prior.background import Background
from worker.linking.sky.attributable import Tracklets
from worker.linking.sky.sky_index import SkyIndex

_CATALOGUES_KEPT = 2  # a run's, and a newer one for the fits that people ask for meanwhile


@dataclass(frozen=True, kw_only=True)
class SharedCatalogue(Catalogue):
    shelf: Shelf = field(compare=False)
    is_widened: bool

    @cached_property
    def index(self) -> SkyIndex:
        return self.shelf.shared("index", lambda: super(SharedCatalogue, self).index)

    @cached_property
    def singles_index(self) -> SkyIndex:
        return self.shelf.shared("singles", lambda: super(SharedCatalogue, self).singles_index)

    @cached_property
    def background(self) -> Background:
        return self.shelf.shared("background", lambda: super(SharedCatalogue, self).background)

    @cached_property
    def measured_sigmas(self) -> Floats:
        return self.shelf.shared("sigmas", lambda: {"sigmas": super(SharedCatalogue, self).measured_sigmas})["sigmas"]

    @cached_property
    def census(self) -> Census:
        return self.shelf.shared(f"census-{code_version(take_census.__module__)}", lambda: take_census(self))


_held: WeakKeyDictionary[Engine, SharedCatalogue] = WeakKeyDictionary()


def _rows(connection: Connection, folder: Folder, last_id: int, widen: bool) -> tuple[Tracklets, Detections]:
    try:
        if last_id:
            return RowFiles(connection, folder, widen).mapped(last_id)
    except OSError as error:
        warn_of_private_copies(error.strerror)
    held = _held.get(connection.engine)
    private = held if held and held.is_widened == widen else Catalogue()
    if private.last_id < last_id:
        private = private.extended(list(read_pieces(connection, private.last_id, last_id, widen)))
    return private.tracklets[: last_id + 1], private.detections


def _absent_ids(connection: Connection, last_id: int) -> Ints:
    """Those that have left the search: withdrawn, or withheld as known objects."""
    withdrawn = read_ids(connection, select(tracklets.c.id).where(tracklets.c.withdrawn_at.is_not(None)))
    ids = np.union1d(
        withdrawn, read_ids(connection, select(attributions.c.tracklet_id).where(attributions.c.is_withheld))
    )
    return ids[ids <= last_id]


def shared_catalogue(connection: Connection, last_id: int, widen: bool) -> SharedCatalogue:
    absent = _absent_ids(connection, last_id)
    key = key_of(rows_key(connection, last_id, widen), absent.tobytes())
    if (held := _held.get(connection.engine)) and held.shelf.key == key:
        return held
    folder = Folder(connection.engine.url)
    folder.remove_others_abandoned()
    rows, points = _rows(connection, folder, last_id, widen)
    present = np.ones(last_id + 1, np.bool_)
    present[0] = present[absent] = False
    shelf = Shelf(folder, "catalogue", key, _CATALOGUES_KEPT)
    _held[connection.engine] = SharedCatalogue(rows, points, present, shelf=shelf, is_widened=widen)
    return _held[connection.engine]
