"""Following an orbit of three nights to other years, in slices."""

import numpy as np
import pytest

from tests.linking.surveys import simulated
from worker.linking.ladder.rung4_triples import follow_triple, slices
from worker.linking.ladder.scratch import largest_fit


@pytest.fixture(scope="module")
def triples():
    """A linker, and for each object with three nights in a month, their orbit and all its tracklets."""
    linker, objects = simulated(objects=150, tracklets_per_object=7, unrelated=500, classes=("MBA",), seed=4)
    times, found = linker.catalogue.tracklets["t"], []
    for ids in objects:
        ordered = np.array(sorted(ids, key=times.__getitem__))
        spans = times[ordered[2:]] - times[ordered[:-2]]
        if spans.min() < 30 and (fit := largest_fit(linker, frozenset(ordered[spans.argmin() :][:3].tolist()))):
            found.append((fit, ids))
    found = [(fit, ids) for fit, ids in found if len(fit.ids) == 3 and list(slices(fit, linker.catalogue.last_id))]
    assert len(found) >= 14
    return linker, found


@pytest.mark.parametrize("n_tracklets", [10**4, 10**7])
def test_the_slices_add_up_to_the_covariance(triples, n_tracklets):
    for fit, _ in triples[1]:
        log_weights, states, roots = map(np.array, zip(*slices(fit, n_tracklets), strict=True))
        weights, whiten = np.exp(log_weights), np.linalg.inv(fit.covariance_root)
        moves, root = (states - fit.state) @ whiten.T, whiten @ roots[0]
        assert 5 <= len(weights) <= 15 and weights.sum() == pytest.approx(1, abs=0.03)
        np.testing.assert_allclose((moves.T * weights) @ moves + root @ root.T, np.eye(6), atol=0.2)


def test_they_find_the_objects_other_years_and_nothing_else(triples):
    linker, found = triples
    grown = [(linkage.fit.members, ids) for fit, ids in found if (linkage := follow_triple(linker, fit))]
    assert all(members <= ids for members, ids in grown)
    assert sum(members == ids for members, ids in grown) >= len(found) - 1
