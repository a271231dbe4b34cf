"""How a block hands in what it found."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from worker.jobs.graph import write_cycles, write_edges
from worker.jobs.rungs.stage import Tally
from worker.jobs.settling.proposals import write_proposals
from worker.jobs.settling.records import to_fits
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.growth.singles import with_singles
from worker.linking.integrals.edges import EDGE
from worker.linking.ladder.grower import Grower


@dataclass(frozen=True)
class Findings:
    connection: Connection
    linker: Linker

    def propose(self, linkages: Iterable[Linkage]) -> None:
        """They take their single detections, and wait for the step to be settled."""
        if found := [with_singles(self.linker, linkage) for linkage in linkages]:
            write_proposals(self.connection, to_fits(self.linker, found))

    def hand_in(self, grower: Grower) -> Tally:
        """Its linkages, with the 3-cycles and edges that led to them."""
        write_edges(self.connection, np.concatenate([np.empty(0, EDGE), *(one.edges for one in grower.found)]))
        write_cycles(self.connection, (one.cycle for one in grower.found if one.cycle))
        self.propose(one.linkage for one in grower.found)
        return Tally(grower.covered, grower.cut_short)
