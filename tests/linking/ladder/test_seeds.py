"""Choosing seeds, against sorting and against the truth."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.astro.vectors import Vec
from tests.linking.exact import BELT, Seen, family_and_trial, flat, records
from worker.linking.integrals.edges import edge_state
from worker.linking.ladder.family import state_at_first
from worker.linking.ladder.seeds import SEED, SEEDS_PER_ANCHOR, Limits, choose_seeds, clear, keep, log_doubt, log_part
from worker.linking.ladder.thirds import CENTRE, THIRD, try_third

DAYS = [0, 25, -70, 80, 120]
LIMITS = Limits(third=-7.5, seed=-2.0, alone=1.5)


@pytest.fixture(scope="module")
def trial_and_thirds():
    """Tracklets 3 to 5 are the anchor's object. 6 is of another orbit of the same family."""
    family, _ = family_and_trial(Seen(BELT, DAYS[:2]))
    seen = Seen([*[BELT] * 5, flat(state_at_first(family, Vec(1.5, -1.5, 0.0)))], [*DAYS, 100])
    (_, trial), thirds, count = family_and_trial(seen), records(20, THIRD), 0
    for k in range(3, 7):
        count = try_third(trial, k, seen[k], thirds, count)
    assert set(thirds.id[:count]) == {3, 4, 5, 6}
    return trial, thirds[:count]


def chosen(trial, thirds):
    best = records(SEEDS_PER_ANCHOR, SEED)
    clear(best, LIMITS.seed)
    choose_seeds(trial, thirds, LIMITS, best)
    return {(int(seed.third), int(seed.fourth)): seed for seed in best if seed.third}


def test_only_thirds_of_one_orbit_go_together(trial_and_thirds):
    seeds = chosen(*trial_and_thirds)
    assert set(seeds) == {(3, 0), (4, 0), (5, 0), (6, 0), (4, 3), (5, 3), (5, 4)}
    assert seeds[4, 3].log_odds > seeds[3, 0].log_odds + seeds[4, 0].log_odds
    assert edge_state(seeds[4, 3]).r == pytest.approx(BELT[:3], abs=2e-3)


def test_a_further_third_that_agrees_adds_credit_and_another_adds_none(trial_and_thirds):
    trial, thirds = trial_and_thirds
    alone, supported, not_supported = (
        chosen(trial, thirds[np.isin(thirds.id, ids)])[4, 3].log_odds for ids in ([3, 4], [3, 4, 5], [3, 4, 6])
    )
    assert supported > alone + 5 and not_supported == pytest.approx(alone, abs=0.01)


@given(st.lists(st.tuples(st.integers(1, 7), st.integers(-5, 30)), max_size=12, unique_by=lambda offer: offer[1]))
def test_the_likeliest_are_kept_each_set_once(trial_and_thirds, offers):
    best = records(3, SEED)
    clear(best, -0.5)
    for third, log_odds in offers:
        keep(trial_and_thirds[0].family, CENTRE, third, 0, log_odds, best)
    highest = {third: log_odds for third, log_odds in sorted(offers) if log_odds >= 0}
    assert {seed.third: seed.log_odds for seed in best if seed.third} == dict(Counter(highest).most_common(3))


@pytest.mark.parametrize("odds", [0.01, 1.0, 1e6])
def test_doubt_is_the_probability_that_the_anchor_is_real(odds):
    family = SimpleNamespace(log_odds=math.log(odds))
    assert math.exp(log_doubt(family)) == pytest.approx(odds / (1 + odds))
    assert math.exp(log_part(family)) == pytest.approx(odds / (1 + 0.05 * odds))
