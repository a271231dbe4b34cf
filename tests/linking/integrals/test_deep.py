"""The all-pairs search's test of closeness, and its bounds."""

import dataclasses

import numpy as np
import pytest

from app.astro.elements import to_elements, to_states
from app.settings.linking import LinkingSettings
from tests.linking.surveys import simulated
from worker.linking.catalogue import Catalogue
from worker.linking.growth.linker import Linker
from worker.linking.integrals import deep
from worker.linking.integrals.cycles import build_graph
from worker.linking.integrals.pairs import tiled


@pytest.mark.parametrize(("element", "limit"), [(0, 0.027), (1, 0.01), (2, 0.01), (3, 0.3), (4, 0.3)])
def test_orbits_are_close_within_each_of_the_paper_s_five_limits(element, limit):
    centre = np.array([2.7, 0.2, 0.2, 0.1, 6.2, 1.0])  # both angles are near their wrap
    others = centre + np.outer([-1.1, -0.9, 0.9, 1.1], limit * np.eye(6)[element])
    linker = Linker(Catalogue(), LinkingSettings(method="paper"))
    close = deep._close_to(linker, to_elements(to_states(*others.T)), to_elements(to_states(*centre)[0]))
    assert close.tolist() == [1, 2]


def test_copies_do_not_flood_the_all_pairs_search():
    linker, _ = simulated(objects=1, classes=("MBA",), one_per_apparition=True)
    part = linker.catalogue.tracklets[1:], linker.catalogue.detections
    linker = dataclasses.replace(linker, catalogue=Catalogue().extended([part] * 40))
    ids = np.arange(1, 201)
    partners = tiled(linker.catalogue.tracklets, ids)
    edges = deep.edges_of(linker, ids, partners)
    assert np.bincount(edges["i"]).max() < 50 < deep.count_cut_short(linker, ids, partners, edges)
    assert 0 < len(list(deep.cycles_of(linker, build_graph(edges, 200), 200))) <= 12


@pytest.mark.parametrize(("method", "n_found", "n_whole"), [("paper", 9, 7), ("auto", 10, 10)])
def test_the_three_steps_link_objects_with_no_two_nights_in_an_apparition(method, n_found, n_whole):
    """The paper's attribution, which would make more of them whole, is a later stage."""
    linker, objects = simulated(method, objects=10, classes=("MBA",), one_per_apparition=True, noise=0.1, seed=1)
    ids = np.arange(1, linker.catalogue.last_id + 1)
    graph = build_graph(deep.edges_of(linker, ids, tiled(linker.catalogue.tracklets, ids)), len(ids))
    cycles = [cycle for i in ids.tolist() for cycle in deep.cycles_of(linker, graph, i) if cycle.state is not None]
    linkages = deep.join_cycles(linker, sorted(cycles, key=lambda cycle: cycle.norm), lambda _: True)
    found = {linkage.fit.members for linkage in linkages if len(linkage.fit.ids) > 3}
    assert all(any(members <= ids for ids in objects) for members in found)
    assert len(found) >= n_found and len(found & set(objects)) >= n_whole
