"""The vote: thirds of one object name the same orbit of the source, and chance ones seldom do.

Voters are compared in twos, the likeliest first. The best twos then look among all voters for a further one that agrees
with both, which counts in their favour.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints, helper, inline, kernel
from worker.linking.ladder.years.ballots import BELIEF_SIZE, Voters, belief_in
from worker.linking.ladder.years.lanes import WIDTH, ZERO, Single, Singles, misfit, shorten
from worker.linking.maths.beliefs import Belief, disagreement, product

MOST_VOTERS = 1024 + WIDTH  # the length of a column; not a power of two, or all columns would share a set of the cache
NO_PLACE = -1
# Two voters and the best further one, if any, by their places in the index; and the orbit that the two name.
SET = np.dtype(
    [(name, np.int32) for name in ("first", "second", "further")]
    + [(name, np.float32) for name in ("odds", "x", "y", "along", "across")]
)
Sets = NDArray[Any]
# The table has a column for each number of a ballot, and then these.
_T, _AS_ONE_OF_TWO, _AS_FURTHER, _ODDS = range(BELIEF_SIZE, BELIEF_SIZE + 4)
TABLE_SIZE = (_ODDS + 1) * MOST_VOTERS

_MAX_FURTHER_CHI2 = np.float32(24.0)  # that a further voter adds
# On each axis the unit Gaussian is sqrt(8 pi) times the square of the half prior, and a density has 1 / sqrt(2 pi).
_OF_TWO = 2.0**5
_OF_FURTHER = math.sqrt(2.0) ** 5  # likewise: a density's constant, over the half prior's
# Voters fewer days apart than this may agree by being a real pair, whoever the source is, so they count for less.
_LEAST_GAP, _WHEN_CLOSE, _WHEN_APART = np.float32(20.0), np.float32(math.exp(-6.0)), np.float32(1.0)
_MOST_GAIN = 400.0  # two have seldom more than this many times the product of their own odds


@inline
def _at(column: int, k: Any) -> np.uint64:
    return np.uint64(column * MOST_VOTERS) + np.uint64(k)


@helper
def _fill_table(voters: Voters, ranked: Ints, table: Singles) -> None:
    """A two takes its weight from both its voters alike, and a further voter adds none."""
    for k in range(len(ranked)):
        voter = voters[ranked[k]]
        for column in range(BELIEF_SIZE):
            table[_at(column, k)] = voter.belief[column]
        table[_at(_T, k)], table[_at(_AS_FURTHER, k)] = voter.t, voter.peak * voter.link
        table[_at(_AS_ONE_OF_TWO, k)] = voter.peak * math.sqrt(voter.link * voter.weight)


@inline
def _whole_vectors(start: int, stop: int) -> range:
    """A little longer, so that no scalar loop is left over."""
    return range(np.uint64(start), np.uint64(start + (stop - start + WIDTH - 1) // WIDTH * WIDTH))


@helper
def _compare_twos(table: Singles, first: int, stop: int, least: Single) -> int:
    """Put in _ODDS those of a voter with each later one, or zero. Returns at least how many exceed `least`."""
    one, t, count = belief_in(table, first, MOST_VOTERS), table[_at(_T, first)], np.int32(0)
    own = np.float32(_OF_TWO) * table[_at(_AS_ONE_OF_TWO, first)]
    for k in _whole_vectors(first + 1, stop):
        chi2, volume = disagreement(one, belief_in(table, k, MOST_VOTERS))
        odds = own * table[_at(_AS_ONE_OF_TWO, k)] * misfit(chi2, 8) / math.sqrt(volume)
        odds *= _WHEN_APART if abs(table[_at(_T, k)] - t) > _LEAST_GAP else _WHEN_CLOSE
        table[_at(_ODDS, k)], count = odds if odds > least else ZERO, np.int32(count + (odds > least))
    return int(count)


@helper
def _compare_further(table: Singles, both: Belief, times: tuple[Single, Single], n: int) -> Single:
    """Put in _ODDS what each voter would multiply the odds of two by, or zero, and return the sum."""
    x, y, along, across, _ = both.mean
    # The further voter's half prior is one too many, and is taken out where the two put the orbit.
    own, total = np.float32(_OF_FURTHER * math.exp((x * x + y * y + along**2 + across**2) / 4)), ZERO
    for k in _whole_vectors(0, n):
        chi2, volume = disagreement(both, belief_in(table, k, MOST_VOTERS))
        odds, t = own * table[_at(_AS_FURTHER, k)] * misfit(chi2, 4) / math.sqrt(volume), table[_at(_T, k)]
        is_apart = min(abs(t - times[0]), abs(t - times[1])) > _LEAST_GAP
        odds = odds if (chi2 < _MAX_FURTHER_CHI2) & (odds > ZERO) & is_apart & (k < n) else ZERO
        table[_at(_ODDS, k)], total = odds, total + odds
    return total


@helper
def _best_twos(voters: Voters, ranked: Ints, table: Singles, least: float, sets: Sets) -> int:
    """Returns their number, which is at most half the room in `sets`."""
    count, stop = 0, len(ranked)
    for first in range(len(ranked)):
        while stop > first and voters[ranked[first]].odds * voters[ranked[stop - 1]].odds * _MOST_GAIN < least:
            stop -= 1
        if stop <= first + 1:
            break
        for second in range(first + 1, stop if _compare_twos(table, first, stop, np.float32(least)) else 0):
            if table[_at(_ODDS, second)] > least:
                sets[count].first, sets[count].second, sets[count].odds = first, second, table[_at(_ODDS, second)]
                count += 1
                if count == len(sets):
                    count, least = shorten(sets, count, len(sets) // 2, least)
    return shorten(sets, count, len(sets) // 2, least)[0]


@helper
def _add_further(voters: Voters, ranked: Ints, table: Singles, row: Any) -> None:
    """And put places in the index for the ranks of its voters."""
    both = product(belief_in(table, row.first, MOST_VOTERS), belief_in(table, row.second, MOST_VOTERS))
    times = table[_at(_T, row.first)], table[_at(_T, row.second)]
    total, most = _compare_further(table, both, times, len(ranked)), ZERO
    row.first, row.second, row.further = voters[ranked[row.first]].place, voters[ranked[row.second]].place, NO_PLACE
    row.x, row.y, row.along, row.across, _ = both.mean
    row.odds *= 1 + total
    for k in range(len(ranked) if total > 0 else 0):
        if table[_at(_ODDS, k)] > most:
            row.further, most = voters[ranked[k]].place, table[_at(_ODDS, k)]


@kernel
def vote(voters: Voters, least: float, table: Singles, sets: Sets) -> Sets:
    """The twos whose odds exceed `least` by themselves, best first. There are at most MOST_VOTERS less WIDTH voters."""
    ranked = np.argsort(-voters["odds"])
    _fill_table(voters, ranked, table)
    count = _best_twos(voters, ranked, table, least, sets)
    for k in range(count):
        _add_further(voters, ranked, table, sets[k])
    return sets[np.argsort(-sets[:count]["odds"])]
