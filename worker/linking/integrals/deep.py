"""The paper's all-pairs search, from edges to 3-cycles to linkages, with or without the polish."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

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

_ANY_LIKELIHOOD = -1e3


class Cycle(NamedTuple):
    i: int
    j: int
    k: int
    norm: float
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
        return _polished(linker, i, partners, n, PolishLimits(settings.max_pair_chi2, settings.min_edge_log_ratio))
    limits = PaperLimits(settings.max_chi4, settings.max_edge_rms)
    return collect(lambda out: paper_edges(linker.catalogue.tracklets, i, partners, n, limits, root_space(), out), n)


def edges_of(linker: Linker, ids: Ints, partners: Partners) -> Edges:
    """The edges between these tracklets and the partners with lower ids."""
    return np.concatenate([np.empty(0, EDGE), *(_edges_below(linker, i, partners) for i in ids.tolist())])


def link_pair(linker: Linker, i: int, j: int) -> Edges:
    """The polished link2 orbit of two tracklets, however unlikely a priori; empty if there is none."""
    partner = tiled(linker.catalogue.tracklets, np.array([j]))
    return _polished(linker, i, partner, 1, PolishLimits(2 * linker.settings.max_pair_chi2, _ANY_LIKELIHOOD))


def preliminary_orbits(linker: Linker, ids: tuple[int, int, int], solutions: Edges) -> Iterator[tuple[float, Floats]]:
    """Those of link2, best first, and then those of link3."""
    solutions = solutions.take(np.argsort(solutions["chi"], kind="stable"))
    yield from zip(solutions["epoch_mjd_tdb"].tolist(), edge_states(solutions), strict=True)
    epochs, states = link3(linker.catalogue.tracklets, np.array(ids), root_space())
    yield from zip(epochs.tolist(), states, strict=True)


def cycles_of(linker: Linker, graph: Graph, i: int) -> Iterator[Cycle]:
    """The accepted 3-cycles whose highest index is i, each with its least-squares orbit."""
    cycles, catalogue = three_cycles(graph, i), linker.catalogue
    if linker.is_paper:
        norms, limit = momentum_norms(graph, cycles), 10**linker.settings.max_log10_norm
    else:
        norms, limit = (
            -two_body_log_odds(catalogue.tracklets, catalogue.background, graph, cycles),
            -linker.settings.min_seed_log_odds,
        )
    for cycle, norm in zip(cycles[norms <= limit], norms[norms <= limit].tolist(), strict=True):
        ids = graph.ids_of(cycle)
        fit = linker.first_fit(ids, preliminary_orbits(linker, ids, graph.solutions_of(cycle)))
        if fit or linker.is_paper:
            yield Cycle(*ids, norm, fit.epoch if fit else None, fit.state if fit else None)


def _close_to(linker: Linker, elements: Elements, orbit: Elements) -> Ints:
    near = np.max(np.abs([elements.a / orbit.a - 1, elements.e - orbit.e, elements.i - orbit.i]), axis=0)
    places = np.flatnonzero(near < linker.settings.close_elements)
    turn = np.maximum(
        np.abs(wrapped(elements.node[places] - orbit.node)), np.abs(wrapped(elements.peri[places] - orbit.peri))
    )
    return places[turn < linker.settings.close_angles]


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
            spent |= linkage.fit.members if len(linkage.fit.members) > 3 else set()
            yield linkage
