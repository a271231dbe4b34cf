"""The probabilities of attributions, against draws from their own model."""

import numpy as np
import pytest

from app.astro.constants import TAU
from worker.linking.known.grading import best_matches
from worker.linking.known.search import MATCH


@pytest.mark.parametrize("share", [0.01, 0.5])
def test_the_probabilities_come_true_whatever_the_share_of_known_objects(share):
    """On a line of length 1 with 2,000 objects, each known to 3e-5."""
    random, n, sigma = np.random.default_rng(4), 100_000, 3e-5
    objects = np.sort(random.random(2000))
    truth = np.where(random.random(n) < share, random.integers(0, len(objects), n), -1)
    places = np.where(truth >= 0, objects[truth] + random.normal(0, sigma, n), random.random(n))
    near = (np.searchsorted(objects, places)[:, None] + np.arange(-3, 3)) % len(objects)
    matches = np.zeros(near.size, MATCH)
    matches["tracklet"], matches["orbit"] = np.repeat(np.arange(n), 6), near.ravel()
    matches["log_ratio"] = -0.5 * ((objects[near] - places[:, None]).ravel() / sigma) ** 2 - np.log(sigma * TAU**0.5)
    best, chance = best_matches(matches[matches["log_ratio"] > 0], len(objects), np.ones(n, bool), np.zeros(n, bool))
    is_true = truth[best["tracklet"]] == best["orbit"]
    assert (1 - chance).sum() == pytest.approx(is_true.sum(), rel=0.2)
    assert (1 - chance)[chance < np.median(chance)].sum() == pytest.approx(
        is_true[chance < np.median(chance)].sum(), rel=0.2
    )
