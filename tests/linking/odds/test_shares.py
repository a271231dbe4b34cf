"""Shares and probabilities against made-up sets whose odds can be worked out on paper."""

import math

import numpy as np
import pytest

from worker.linking.odds.census import Census
from worker.linking.odds.shares import Sets, Shares, _Counts, _with_unfound, false_probabilities_under, fitted_shares
from worker.linking.odds.terms import (
    BRIGHTNESSES,
    CROWDINGS,
    KINDS,
    LINK_AXES,
    LINKS,
    PIECE_AXES,
    PIECES,
    REACHES,
    TERM,
)

# Made-up triples in one stratum: each is one object, or a pair and a stranger.
TRACKLETS = 100_000
CENSUS = Census(
    np.eye(1, CROWDINGS * BRIGHTNESSES).reshape(CROWDINGS, -1) * TRACKLETS, np.full((CROWDINGS, REACHES), 1 / REACHES)
)
STRATA, LONG_LINK = CROWDINGS * BRIGHTNESSES, CROWDINGS * REACHES
LONE = [(1, PIECES, 0, 0), (1, KINDS, 1, 0)]


def as_sets(rows):
    return Sets(np.array(sum(rows, []), TERM), np.array(list(map(len, rows))), np.ones(len(rows)))


def pair(explanation):
    return [(explanation, PIECES, STRATA, 0), (explanation, LINKS, 0, 0), (explanation, KINDS, 8, 20)]


def triples(log_ratios, n_pairs):
    whole = [(0, PIECES, 2 * STRATA, 0), (0, LINKS, LONG_LINK, 0), (0, LINKS, LONG_LINK, 0)]
    rows = [[*whole, (0, KINDS, 64, 20 + ratio), *pair(1), *LONE] for ratio in log_ratios]
    return as_sets(rows + [pair(0) + LONE * 2] * n_pairs)


def first_probability(sets, unsearched=0.0):
    return false_probabilities_under(fitted_shares(sets, CENSUS, unsearched), sets)[0]


def test_the_odds_are_those_of_the_data_s_own_counts():
    def odds(n_triples, n_pairs):
        false = first_probability(triples([3.0] + [40.0] * n_triples, n_pairs))
        return (1 - false) / false

    # Each link of the one reach that occurs has a share of REACHES, and the triple has one link more.
    alone = 1 - (3 * 1000 + 2 * 2000) / TRACKLETS
    assert odds(1000, 2000) == pytest.approx(math.exp(3) * REACHES * 1000 / (2000 * alone), rel=0.01)
    assert odds(1000, 8000) == pytest.approx(odds(1000, 2000) / 4, rel=0.2)


def test_a_search_that_has_not_looked_for_pairs_assumes_them():
    sets = triples([3.0] + [40.0] * 1000, n_pairs=10)
    searched, half_searched, unsearched = (first_probability(sets, share) for share in (0.0, 0.5, 1.0))
    assert searched < 1e-3 and 0.05 < half_searched < unsearched


def test_borrowed_shares_weigh_a_kind_that_they_never_met():
    shares = Shares.from_bytes(fitted_shares(triples([], n_pairs=1000), CENSUS).to_bytes())
    weak, strong = false_probabilities_under(shares, triples([3.0, 40.0], n_pairs=0))
    assert weak > 0.9 and strong < 1e-6


def test_pairs_are_taken_to_have_other_years_as_often_as_triples_do():
    kinds, pieces = np.array([0o1, 0o10, 0o11, 0o100, 0o101]), np.zeros(PIECE_AXES)
    found = np.array([50_000.0, 9000, 20, 600, 400])  # so 40% of the triples have a lone night too
    pieces[0, :, 1, 3, 0], pieces[0, :, 2, 3, 0] = found[1:3], found[3:]
    counts = _with_unfound(kinds, _Counts(found, pieces, np.zeros(LINK_AXES)))
    assert counts == pytest.approx([50_000, 9000, 0.4 * 9020, 600, 400], rel=0.01)
