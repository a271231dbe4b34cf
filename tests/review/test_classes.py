"""A class that the orbit does not support is marked wherever it is shown or counted."""

import csv
import io

import numpy as np
import pytest
from scipy.stats import norm

from app.astro.constants import GM_SUN
from app.astro.elements import to_states
from app.astro.orbit_classes import class_probabilities
from app.evaluation.report.summaries import class_table
from app.operations.state.summary import summarise
from app.review import queue
from app.review.display.listing import queue_csv

VAGUE = np.diag([1e-2] * 3 + [1e-5] * 3).ravel().tolist()


@pytest.mark.parametrize("sigmas", [0.2, 0.5, 1.0, 1.5, 5.0])
def test_the_probability_is_that_of_the_normal_distribution(sigmas):
    """Only the speed is uncertain, and by the vis-viva equation it alone decides between Centaur and TNO."""
    state = to_states(31.0, 0.01, 0.1, 1.0, 2.0, 0.5)[0]
    r, speed = np.linalg.norm(state[:3]), np.linalg.norm(state[3:])
    margin = speed - np.sqrt(GM_SUN * (2 / r - 1 / 30.1))
    change = np.append(np.zeros(3), state[3:] / speed) * margin / sigmas
    [found] = class_probabilities(state[None], np.outer(change, change).reshape(1, 36))
    assert found == pytest.approx(norm.cdf(sigmas), abs=0.08)


def test_an_exact_orbit_is_certain_and_one_without_a_covariance_is_not():
    states = to_states(np.array([2.6, 2.6]), 0.1, 0.1, 1.0, 2.0, 0.5)
    assert class_probabilities(states, np.array([np.zeros(36), np.full(36, np.nan)])).tolist() == [1, 0]


@pytest.mark.slow
def test_it_is_marked_in_counts_lists_and_details(sky, arclink, database_url):
    sure, vague = sky.link(), sky.link(covariance=VAGUE)
    assert "Secure linkages: 2 (1 MBA; of uncertain class: 1 MBA)" in str(sky.do(summarise, None, 0.0))
    assert sky.do(class_table).rows == [("MBA", "1", "0"), ("MBA (uncertain)", "1", "0"), ("all", "2", "0")]
    rows = csv.DictReader(io.StringIO(sky.do(queue_csv, queue.Selection(rule_set="mpc-2026"))))
    assert {int(row["linkage"]): row["class_is_uncertain"] for row in rows} == {sure.id: "False", vague.id: "True"}
    assert arclink("review", "list", "--all", "--database", database_url).stdout.count("MBA (uncertain)") == 1
    for asteroid in (sure, vague):
        shown = arclink("review", "show", asteroid.id, "--database", database_url).stdout
        assert ("MBA (uncertain)" in shown) == (asteroid is vague)
