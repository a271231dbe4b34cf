"""The grading of orbits that have no explanations."""

import numpy as np

from worker.linking.odds.unexplained import false_probabilities


def test_equal_odds_mean_more_where_such_linkages_are_common():
    def probability(n_certain):
        log_odds = np.array([8.0] + [40.0] * n_certain)
        return false_probabilities(log_odds, np.full(len(log_odds), 3), np.full(len(log_odds), 20.0), 100_000)[0]

    assert probability(10_000) < 0.01 < 0.5 < probability(0)
