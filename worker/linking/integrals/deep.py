"""The paper's all-pairs search, with or without the polish. Under `auto` it is rung 6.

| Step of the paper | Function |
|---|---|
| first: link2 between all pairs | `edges_of` |
| second: 3-cycles and their least-squares orbits | `cycles_of` |
| third: joining 4 or more tracklets (Algorithm 2) | `join_cycles` |
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.elements import Elements, to_elements
from app.astro.kepler import wrapped
from worker.linking.integrals.cycles import Graph, momentum_norms, three_cycles, two_body_log_odds
from worker.linking.integrals.edges import EDGE, Edges, collect, edge_states
from worker.linking.integrals.link3 import link3
from worker.linking.integrals.pairs import PaperLimits, Partners, PolishLimits, paper_edges, polished_edges, tiled
from worker.linking.maths.roots import root_space
from worker.linking.orbits.fit import Fit
from worker.linking.orbits.join import Linkage, Linker

_ANY_ODDS = -1e3  # as a limit on log odds, it lets everything pass
# Bounds on one tracklet's work under auto. In a survey, about one pair in a thousand is an edge; but tracklets that all
# look alike would make every pair one, and every three a 3-cycle.
_FEWEST_EDGES, _EDGE_SHARE = 40, 0.01  # it may have this many, and this share of its partners
_MOST_CYCLES = 300  # that get a two-body fit: those whose edges fit best
_MOST_FITS = 12  # n-body; five other tracklets of one object make ten 3-cycles


def _most_edges(n_partners: Any) -> Any:
    return _FEWEST_EDGES + n_partners // round(1 / _EDGE_SHARE)


class Cycle(NamedTuple):
    i: int
    j: int
    k: int
    norm: float  # M, or under auto minus the log odds; the lower the better
    epoch_mjd_tdb: float | None  # of the least-squares orbit, if one was accepted
    state: Floats | None

    @property
    def ids(self) -> frozenset[int]:
        return frozenset((self.i, self.j, self.k))


def _polished(linker: Linker, i: int, partners: Partners, n: int, limits: PolishLimits) -> Edges:
    tracklets, background = linker.catalogue.tracklets, linker.catalogue.background
    return collect(lambda out: polished_edges(tracklets, background, i, partners, n, limits, root_space(), out), n)


def _edges_below(linker: Linker, i: int, partners: Partners) -> Edges:
    settings, n = linker.settings, int(np.searchsorted(partners.ids, i))
    if not linker.is_paper:
        polish = PolishLimits(settings.max_pair_chi2, settings.min_edge_log_ratio, _most_edges(n))
        return _polished(linker, i, partners, n, polish)
    limits = PaperLimits(settings.max_chi4, settings.max_edge_rms)
    return collect(lambda out: paper_edges(linker.catalogue.tracklets, i, partners, n, limits, root_space(), out), n)


def edges_of(linker: Linker, ids: Ints, partners: Partners) -> Edges:
    """The edges between these tracklets and the partners with lower ids."""
    return np.concatenate([np.empty(0, EDGE), *(_edges_below(linker, i, partners) for i in ids.tolist())])


def _count_cut_short(linker: Linker, ids: Ints, partners: Partners, edges: Edges) -> int:
    """Of the tracklets that `edges_of` made these edges for."""
    counts = np.searchsorted(edges["i"], ids, side="right") - np.searchsorted(edges["i"], ids)
    return 0 if linker.is_paper else int(np.sum(counts >= _most_edges(np.searchsorted(partners.ids, ids))))


def link_pair(linker: Linker, i: int, j: int) -> Edges:
    """The polished link2 orbit of two tracklets, however unlikely a priori; empty if there is none."""
    partner = tiled(linker.catalogue.tracklets, np.array([j]))
    return _polished(linker, i, partner, 1, PolishLimits(2 * linker.settings.max_pair_chi2, _ANY_ODDS))


def preliminary_orbits(linker: Linker, ids: tuple[int, int, int], solutions: Edges) -> Iterator[tuple[float, Floats]]:
    """Those of link2, best first, and then those of link3."""
    solutions = solutions.take(np.argsort(solutions["chi"], kind="stable"))
    yield from zip(solutions["epoch_mjd_tdb"].tolist(), edge_states(solutions), strict=True)
    epochs, states = link3(linker.catalogue.tracklets, np.array(ids), root_space())
    yield from zip(epochs.tolist(), states, strict=True)


def cycles_of(linker: Linker, graph: Graph, i: int) -> Iterator[Cycle]:
    """The accepted 3-cycles whose highest index is i, each with its least-squares orbit."""
    yield from _fit_cycles(linker, graph, *_worth_a_fit(linker, graph, i)[:2])


def _worth_a_fit(linker: Linker, graph: Graph, i: int) -> tuple[Ints, Floats, bool]:
    """The 3-cycles under the limit on the norm, their norms, and whether some were left out to bound the work."""
    cycles, catalogue = three_cycles(graph, i), linker.catalogue
    if linker.is_paper:
        norms = momentum_norms(graph, cycles)
        is_good = norms <= 10**linker.settings.max_log10_norm
        return cycles[is_good], norms[is_good], False
    if has_too_many := len(cycles) > _MOST_CYCLES:
        chi2 = np.sum(graph.solutions["chi"][graph.first[cycles]] ** 2, axis=1)
        cycles = cycles[np.argsort(chi2, kind="stable")[:_MOST_CYCLES]]
    norms = -two_body_log_odds(catalogue.tracklets, catalogue.background, graph, cycles)
    n_likely = np.count_nonzero(norms <= -linker.settings.min_seed_log_odds)
    best = np.argsort(norms, kind="stable")[:n_likely]
    return cycles[best[:_MOST_FITS]], norms[best[:_MOST_FITS]], has_too_many or len(best) > _MOST_FITS


def _fit_cycles(linker: Linker, graph: Graph, cycles: Ints, norms: Floats) -> Iterator[Cycle]:
    for cycle, norm in zip(cycles, norms.tolist(), strict=True):
        ids = graph.ids_of(cycle)
        fit = linker.first_fit(ids, preliminary_orbits(linker, ids, graph.solutions_of(cycle)))
        if fit or linker.is_paper:
            yield Cycle(*ids, norm, fit.epoch if fit else None, fit.state if fit else None)


def _close_to(linker: Linker, elements: Elements, orbit: Elements) -> Ints:
    """The places of the elements that are "close enough" to an orbit, as the paper's third step defines it."""
    near = np.max(np.abs([elements.a / orbit.a - 1, elements.e - orbit.e, elements.i - orbit.i]), axis=0)
    places = np.flatnonzero(near < linker.settings.close_elements)
    in_node = np.abs(wrapped(elements.node[places] - orbit.node))
    in_peri = np.abs(wrapped(elements.peri[places] - orbit.peri))
    return places[np.maximum(in_node, in_peri) < linker.settings.close_angles]


def _absorb(linker: Linker, fit: Fit, neighbours: list[Cycle]) -> Fit:
    """The first part of Algorithm 2: add close 3-cycles whose new tracklets lie where the orbit predicts."""
    predicted: set[int] | None = None
    for cycle in neighbours:
        if cycle.ids <= fit.members:
            continue
        predicted = {*fit.members, *linker.candidates_of(fit)} if predicted is None else predicted
        if cycle.ids <= predicted and (grown := linker.fit(fit.members | cycle.ids, fit.epoch, fit.state)):
            fit, predicted = grown, None
    return fit


def join_cycles(linker: Linker, cycles: list[Cycle], is_start: Callable[[Cycle], bool]) -> Iterator[Linkage]:
    """Linkages that start from some of the fitted cycles, which are given in order of norm."""
    elements = to_elements(np.reshape([cycle.state for cycle in cycles], (-1, 6)))
    spent: set[int] = set()
    for place, cycle in enumerate(cycles):
        if not is_start(cycle) or cycle.ids & spent or cycle.epoch_mjd_tdb is None or cycle.state is None:
            continue
        fit = linker.fit(cycle.ids, cycle.epoch_mjd_tdb, cycle.state)
        if fit and linker.is_paper:
            close = _close_to(linker, elements, to_elements(fit.state))
            fit = _absorb(linker, fit, [cycles[k] for k in close if k > place and not cycles[k].ids & spent])
        elif fit:
            fit = linker.grow(fit)
        linkage = linker.linkage(fit, -math.log10(max(cycle.norm, 1e-300))) if fit else None
        if linkage:
            if len(linkage.fit.members) > 3:  # Algorithm 2 takes these out of its T
                spent |= linkage.fit.members
            yield linkage
