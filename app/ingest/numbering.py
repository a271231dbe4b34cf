"""Giving new tracklets their ids, in order of first detection, then station and trkSub."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints
from app.formats.observations import select
from app.ingest.cleaning import Groups
from app.ingest.reading import BATCH_ROWS
from app.ingest.spool import Spool

_SORT_FIELDS = ("dec", "ra", "trksub", "station", "mjd_utc")  # the last decides first
_TRACKLETS_PER_BIN = 20_000


class Arrivals(contextlib.AbstractContextManager["Arrivals"]):
    """Tracklets that wait for their ids."""

    def __init__(self) -> None:
        self.count = 0
        self._spool = Spool()
        self._keys: dict[str, list[NDArray[Any]]] = {name: [] for name in _SORT_FIELDS}

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def add(self, groups: Groups) -> None:
        if not len(groups.sizes):
            return
        arrival = self.count + groups.owner
        self._spool.add(groups.rows, arrival, arrival // _TRACKLETS_PER_BIN)
        for name, parts in self._keys.items():
            parts.append(groups.rows[name][groups.starts])
        self.count += len(groups.sizes)

    def numbered(self, first_id: int) -> Iterator[tuple[Groups, Ints]]:
        """Batches of tracklets with their ids, ascending. Call it once."""
        if not self.count:
            return
        ranks = np.empty(self.count, dtype=np.int64)
        ranks[np.lexsort([np.concatenate(self._keys.pop(name)) for name in _SORT_FIELDS])] = np.arange(self.count)
        with contextlib.closing(Spool()) as by_rank:
            for rows, arrival in self._spool.batches(BATCH_ROWS):
                by_rank.add(rows, ranks[arrival], ranks[arrival] // _TRACKLETS_PER_BIN)
            self._spool.close()
            for rows, rank in by_rank.batches(BATCH_ROWS):
                order = np.argsort(rank, kind="stable")
                yield Groups.of(select(rows, order), rank[order]), first_id + np.unique(rank)
