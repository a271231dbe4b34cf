"""What the all-pairs search keeps under `auto`: edges and 3-cycles that least squares and the odds support."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.astro.compiled import Floats, Ints
from worker.linking.growth.linker import Linker
from worker.linking.integrals.cycles import Cycle, Graph, three_cycles, two_body_log_odds
from worker.linking.integrals.edges import Edges, collect
from worker.linking.integrals.pairs import Partners, PolishLimits, polished_edges, tiled
from worker.linking.maths.roots import root_space
from worker.linking.orbits.fit import Fit

ANY_ODDS = -1e3  # as a limit on log odds, it lets everything pass
# Bounds on one tracklet's work. In a survey, about one pair in a thousand is an edge; but tracklets that all look alike
# would make every pair one, and every three a 3-cycle.
_FEWEST_EDGES, _EDGE_SHARE = 40, 0.01  # it may have this many, and this share of its partners
_MOST_CYCLES = 300  # that get a two-body fit: those whose edges fit best
_MOST_FITS = 12  # n-body; five other tracklets of one object make ten 3-cycles


def _most_edges(n_partners: Any) -> Any:
    return _FEWEST_EDGES + n_partners // round(1 / _EDGE_SHARE)


def _edges(linker: Linker, i: int, partners: Partners, n: int, limits: PolishLimits) -> Edges:
    tracklets, background = linker.catalogue.tracklets, linker.catalogue.background
    return collect(lambda out: polished_edges(tracklets, background, i, partners, n, limits, root_space(), out), n)


def link_pair(linker: Linker, i: int, j: int) -> Edges:
    """The polished link2 orbit of two tracklets, however unlikely a priori; empty if there is none."""
    partner = tiled(linker.catalogue.tracklets, np.array([j]))
    return _edges(linker, i, partner, 1, PolishLimits(2 * linker.settings.max_pair_chi2, ANY_ODDS))


@dataclass(frozen=True)
class PolishedRules:
    """`deep.Rules` says what each method is for."""

    linker: Linker
    keeps_unfitted_cycles = False

    def edges(self, i: int, partners: Partners, n: int) -> Edges:
        settings = self.linker.settings
        limits = PolishLimits(settings.max_pair_chi2, settings.min_edge_log_ratio, _most_edges(n))
        return _edges(self.linker, i, partners, n, limits)

    def count_cut_short(self, n_edges: Ints, n_partners: Ints) -> int:
        return int(np.sum(n_edges >= _most_edges(n_partners)))

    def worth_a_fit(self, graph: Graph, i: int) -> tuple[Ints, Floats, bool]:
        cycles, catalogue = three_cycles(graph, i), self.linker.catalogue
        if has_too_many := len(cycles) > _MOST_CYCLES:
            chi2 = np.sum(graph.solutions["chi"][graph.first[cycles]] ** 2, axis=1)
            cycles = cycles[np.argsort(chi2, kind="stable")[:_MOST_CYCLES]]
        norms = -two_body_log_odds(catalogue.tracklets, catalogue.background, graph, cycles)
        n_likely = np.count_nonzero(norms <= -self.linker.settings.min_seed_log_odds)
        best = np.argsort(norms, kind="stable")[:n_likely]
        return cycles[best[:_MOST_FITS]], norms[best[:_MOST_FITS]], has_too_many or len(best) > _MOST_FITS

    def enlarge(self, fit: Fit, close_cycles: Callable[[Fit], list[Cycle]]) -> Fit:
        return self.linker.grow(fit)
