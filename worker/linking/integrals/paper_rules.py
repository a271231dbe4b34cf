"""What the all-pairs search keeps under `paper`: edges by chi4 and rms, and 3-cycles by their norm M."""

from collections.abc import Callable
from dataclasses import dataclass

from app.astro.compiled import Floats, Ints
from worker.linking.growth.linker import Linker
from worker.linking.integrals.cycles import Cycle, Graph, momentum_norms, three_cycles
from worker.linking.integrals.edges import Edges, collect
from worker.linking.integrals.pairs import PaperLimits, Partners, paper_edges
from worker.linking.maths.roots import root_space
from worker.linking.orbits.fit import Fit


@dataclass(frozen=True)
class PaperRules:
    """`deep.Rules` says what each method is for. No work is bounded."""

    linker: Linker
    keeps_unfitted_cycles = True

    def edges(self, i: int, partners: Partners, n: int) -> Edges:
        settings, tracklets = self.linker.settings, self.linker.catalogue.tracklets
        limits = PaperLimits(settings.max_chi4, settings.max_edge_rms)
        return collect(lambda out: paper_edges(tracklets, i, partners, n, limits, root_space(), out), n)

    def count_cut_short(self, n_edges: Ints, n_partners: Ints) -> int:
        return 0

    def worth_a_fit(self, graph: Graph, i: int) -> tuple[Ints, Floats, bool]:
        cycles = three_cycles(graph, i)
        norms = momentum_norms(graph, cycles)
        is_good = norms <= 10**self.linker.settings.max_log10_norm
        return cycles[is_good], norms[is_good], False

    def enlarge(self, fit: Fit, close_cycles: Callable[[Fit], list[Cycle]]) -> Fit:
        """The first part of Algorithm 2: add close 3-cycles whose new tracklets lie where the orbit predicts."""
        linker = self.linker
        predicted: set[int] | None = None
        for cycle in close_cycles(fit):
            if cycle.ids <= fit.members:
                continue
            predicted = {*fit.members, *linker.candidates_of(fit)} if predicted is None else predicted
            if cycle.ids <= predicted and (grown := linker.fit(fit.members | cycle.ids, fit.epoch, fit.state)):
                fit, predicted = grown, None
        return fit
