"""What a stage consists of. Its name, rung and title are in `app.jobs.stages`."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from worker.jobs.rungs.blocks import Block


class Tally(NamedTuple):
    """A block's account of its work, in what its stage searches from: tracklets, anchors or orbits."""

    covered: int
    cut_short: int = 0  # of those, how many used up their bounded share of work


class Stage(ABC):
    """A dataclass whose fields are what it reads. Each is filled from the attribute of that name of `Supplies`.

    After a relink's refit, blocks only propose changes to the stored orbits.
    """

    over_orbits: ClassVar[bool] = False  # its blocks are of orbit ids, not tracklet ids

    @abstractmethod
    def plan(self) -> list[Block]: ...

    @abstractmethod
    def work(self, first: int, last: int) -> Tally | None:
        """It may be given any part of a planned block: the backlog remembers ranges of ids, not blocks."""
