"""How a use case tells its caller what is going on."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from app.db.runs import Progress
from app.operations.budget import Budget


class DeepSearchCost(NamedTuple):
    """At most, and without its 3-cycles."""

    pairs: float
    n_workers: int
    minutes: float
    disk_bytes: int


class Watcher:
    """This one ignores all that it is told. `app.terminal.display` has one that shows it."""

    def remark(self, text: str) -> None:
        """One line on what happens next."""

    def expect_deep_search(self, cost: DeepSearchCost) -> None:
        """Before a run that tries all pairs."""

    def reading(self) -> contextlib.AbstractContextManager[Callable[[str], None]]:
        """Lasts while files are fetched, read and stored; each line replaces the one before."""
        return contextlib.nullcontext(lambda _: None)

    def linking(self, budget: Budget) -> contextlib.AbstractContextManager[Callable[[Progress], None]]:
        """Lasts while the workers link, and is told at each look how far they are."""
        return contextlib.nullcontext(lambda _: None)


SILENT = Watcher()
