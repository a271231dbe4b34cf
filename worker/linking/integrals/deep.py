"""The paper's all-pairs search, with or without the polish. Under `auto` it is rung 6.

| Step of the paper | Function |
|---|---|
| first: link2 between all pairs | `edges_of` |
| second: 3-cycles and their least-squares orbits | `cycles_of` |
| third: joining 4 or more tracklets (Algorithm 2) | `join_cycles` |
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.elements import Elements, to_elements
from app.astro.kepler import wrapped
from worker.linking.growth.linker import Linkage, Linker
from worker.linking.integrals.cycles import Cycle, Graph
from worker.linking.integrals.edges import EDGE, Edges, edge_states
from worker.linking.integrals.link3 import link3
from worker.linking.integrals.pairs import Partners
from worker.linking.integrals.paper_rules import PaperRules
from worker.linking.integrals.polished_rules import PolishedRules
from worker.linking.maths.roots import root_space
from worker.linking.orbits.fit import Fit


class Rules(Protocol):
    """What each of the three steps keeps."""

    keeps_unfitted_cycles: bool

    def edges(self, i: int, partners: Partners, n: int) -> Edges:
        """Between a tracklet and the first n partners."""

    def count_cut_short(self, n_edges: Ints, n_partners: Ints) -> int:
        """How many tracklets, with so many edges and partners, reached a bound on their work."""

    def worth_a_fit(self, graph: Graph, i: int) -> tuple[Ints, Floats, bool]:
        """The 3-cycles under the limit on the norm, their norms, and whether some were left out to bound the work."""

    def enlarge(self, fit: Fit, close_cycles: Callable[[Fit], list[Cycle]]) -> Fit:
        """From a 3-cycle's orbit to one of more tracklets."""


def rules_of(linker: Linker) -> Rules:
    return PolishedRules(linker) if linker.method.is_polished else PaperRules(linker)


def edges_of(linker: Linker, ids: Ints, partners: Partners) -> Edges:
    """The edges between these tracklets and the partners with lower ids."""
    rules, below = rules_of(linker), zip(ids.tolist(), np.searchsorted(partners.ids, ids).tolist(), strict=True)
    return np.concatenate([np.empty(0, EDGE), *(rules.edges(i, partners, n) for i, n in below)])


def count_cut_short(linker: Linker, ids: Ints, partners: Partners, edges: Edges) -> int:
    """Of the tracklets that `edges_of` made these edges for."""
    counts = np.searchsorted(edges["i"], ids, side="right") - np.searchsorted(edges["i"], ids)
    return rules_of(linker).count_cut_short(counts, np.searchsorted(partners.ids, ids))


def preliminary_orbits(linker: Linker, ids: tuple[int, int, int], solutions: Edges) -> Iterator[tuple[float, Floats]]:
    """Those of link2, best first, and then those of link3."""
    solutions = solutions.take(np.argsort(solutions["chi"], kind="stable"))
    yield from zip(solutions["epoch_mjd_tdb"].tolist(), edge_states(solutions), strict=True)
    epochs, states = link3(linker.catalogue.tracklets, np.array(ids), root_space())
    yield from zip(epochs.tolist(), states, strict=True)


def cycles_of(linker: Linker, graph: Graph, i: int) -> Iterator[Cycle]:
    """The accepted 3-cycles whose highest index is i, each with its least-squares orbit."""
    yield from fit_cycles(linker, graph, *rules_of(linker).worth_a_fit(graph, i)[:2])


def fit_cycles(linker: Linker, graph: Graph, cycles: Ints, norms: Floats) -> Iterator[Cycle]:
    for cycle, norm in zip(cycles, norms.tolist(), strict=True):
        ids = graph.ids_of(cycle)
        fit = linker.first_fit(ids, preliminary_orbits(linker, ids, graph.solutions_of(cycle)))
        if fit or rules_of(linker).keeps_unfitted_cycles:
            yield Cycle(*ids, norm, fit.epoch if fit else None, fit.state if fit else None)


def _close_to(linker: Linker, elements: Elements, orbit: Elements) -> Ints:
    """The places of the elements that are "close enough" to an orbit, as the paper's third step defines it."""
    near = np.max(np.abs([elements.a / orbit.a - 1, elements.e - orbit.e, elements.i - orbit.i]), axis=0)
    places = np.flatnonzero(near < linker.settings.close_elements)
    in_node = np.abs(wrapped(elements.node[places] - orbit.node))
    in_peri = np.abs(wrapped(elements.peri[places] - orbit.peri))
    return places[np.maximum(in_node, in_peri) < linker.settings.close_angles]


def join_cycles(linker: Linker, cycles: list[Cycle], is_start: Callable[[Cycle], bool]) -> Iterator[Linkage]:
    """Linkages that start from some of the fitted cycles, which are given in order of norm."""
    elements = to_elements(np.reshape([cycle.state for cycle in cycles], (-1, 6)))
    spent: set[int] = set()

    def close_cycles(after: int, fit: Fit) -> list[Cycle]:
        close = _close_to(linker, elements, to_elements(fit.state))
        return [cycles[k] for k in close if k > after and not cycles[k].ids & spent]

    for place, cycle in enumerate(cycles):
        if not is_start(cycle) or cycle.ids & spent or cycle.epoch_mjd_tdb is None or cycle.state is None:
            continue
        fit = linker.fit(cycle.ids, cycle.epoch_mjd_tdb, cycle.state)
        fit = rules_of(linker).enlarge(fit, partial(close_cycles, place)) if fit else None
        linkage = linker.linkage(fit, -math.log10(max(cycle.norm, 1e-300))) if fit else None
        if linkage:
            if len(linkage.fit.members) > 3:  # Algorithm 2 takes these out of its T
                spent |= linkage.fit.members
            yield linkage
