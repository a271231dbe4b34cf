"""The conflict rule: its cases, and what holds for any claims."""

import dataclasses
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from worker.jobs.settling.settlement import Settlement
from worker.linking.orbits.conflicts import Claim, Contest


def settled(stored, proposed):
    contest = Contest(lambda claim, rest: Claim(rest, claim.rank - 1, "refitted") if len(rest) >= 3 else None)
    for orbit_id, (members, rank) in stored.items():
        contest.seat(Claim(frozenset(members), rank, None, orbit_id))
    for members, rank in proposed:
        contest.enter(Claim(frozenset(members), rank, "new"))
    contest.settle()
    return [("".join(sorted(claim.members)), claim.orbit_id) for claim in contest.winners], contest.merged


@pytest.mark.parametrize(
    ("stored", "proposed", "winners", "merged"),
    [
        ({1: ("abc", 5)}, [("abcd", 4)], [("abcd", 1)], {}),
        ({1: ("abcd", 5)}, [("abc", 9), ("abcd", 9)], [("abcd", 1)], {}),
        ({1: ("abc", 5), 2: ("def", 5)}, [("abcdef", 9)], [("abcdef", 1)], {2: 1}),
        ({1: ("abcd", 5)}, [("defg", 9)], [("abc", 1), ("defg", None)], {}),
        ({1: ("abcd", 9)}, [("defg", 5)], [("abcd", 1), ("efg", None)], {}),
        ({1: ("abc", 5)}, [("cde", 9)], [("cde", None)], {}),
    ],
    ids=["grows", "repeats", "merges", "is reduced", "holds", "dissolves"],
)
def test_a_stored_orbit(stored, proposed, winners, merged):
    assert settled(stored, proposed) == (winners, merged)


@given(
    st.lists(st.tuples(st.frozensets(st.sampled_from("abcdefghij"), min_size=3, max_size=6), st.integers(0, 4))),
    st.randoms(),
)
def test_the_order_of_arrival_does_not_matter(proposed, random):
    winners, _ = settled({}, proposed)
    assert settled({}, random.sample(proposed, len(proposed)))[0] == winners
    claimed = "".join(members for members, _ in winners)
    assert len(claimed) == len(set(claimed))


SETS = st.frozensets(st.integers(1, 12), min_size=3, max_size=6)
PROPOSALS = st.lists(
    st.tuples(SETS, st.integers(0, 20)), min_size=1, max_size=8, unique_by=(lambda p: p[0], lambda p: p[1])
)
FIT = SimpleNamespace(rms_arcsec=0.2, false_probability=0.5)


def contest_of(proposed, stored=()):
    """With distinct ranks. A refitted set ranks a little lower than it did."""
    contest = Contest(lambda claim, rest: Claim(rest, claim.rank - 0.01, FIT) if len(rest) >= 3 else None)
    for claim in stored:
        contest.seat(claim)
    for members, rank in proposed:
        contest.enter(Claim(members, rank, FIT))
    contest.settle()
    return contest


def stored_from(proposed):
    return [dataclasses.replace(claim, orbit_id=k) for k, claim in enumerate(contest_of(proposed).winners, 1)]


@given(PROPOSALS)
def test_claims_that_share_nothing_all_win_and_the_best_keeps_all_its_tracklets(proposed):
    winners, sets = {claim.members for claim in contest_of(proposed).winners}, [members for members, _ in proposed]
    assert all(any(winner <= members for members in sets) for winner in winners)
    assert {one for one in sets if not any(one & other for other in sets if other != one)} <= winners
    best, _ = max(proposed, key=lambda proposal: proposal[1])
    assert best in winners or any(best < other for other in sets)


@given(SETS, SETS, st.booleans())
def test_of_two_overlapping_sets_the_higher_rank_wins_whichever_is_stored(high, low, is_high_stored):
    high, low = high | {0, 20}, low | {0, 21}  # they overlap, and neither holds the other
    stored, proposed = ((high, 9), (low, 5)) if is_high_stored else ((low, 5), (high, 9))
    winners = {claim.members for claim in contest_of([proposed], [Claim(*stored, FIT, 1)]).winners}
    assert winners == ({high, low - high} if len(low - high) >= 3 else {high})


@given(PROPOSALS, PROPOSALS)
def test_each_tracklet_and_each_id_has_one_holder(earlier, later):
    contest = contest_of(later, stored := stored_from(earlier))
    ids = [claim.orbit_id for claim in contest.winners if claim.orbit_id]
    assert len(ids) == len(set(ids)) and set(ids) <= {claim.orbit_id for claim in stored} - set(contest.merged)
    assert sorted(k for claim in contest.winners for k in claim.members) == sorted(contest.holders)
    assert all(survivor < gone for gone, survivor in contest.merged.items())


@given(PROPOSALS)
def test_proposing_the_stored_orbits_again_changes_nothing(proposed):
    stored = stored_from(proposed)
    assert contest_of([(claim.members, claim.rank + 5) for claim in stored], stored).winners == stored


@given(PROPOSALS, PROPOSALS)
def test_every_set_that_crosses_a_winner_is_its_rival(earlier, later):
    settlement = object.__new__(Settlement)  # its rivals need no database
    settlement.contest = contest = contest_of(later, stored := stored_from(earlier))
    rows = list(settlement._rivals({min(claim.members): claim.members for claim in contest.winners}))
    rivals = {(row["orbit_id"], frozenset(row["tracklet_ids"])) for row in rows}

    def cross(one, other):
        return one & other and one - other and other - one

    entered = [claim.members for claim in stored] + [members for members, _ in later]
    assert {(w.members, one) for w in contest.winners for one in entered if cross(w.members, one)} <= rivals
    assert all(cross(winner, rival) for winner, rival in rivals)


def test_single_detections_decide_only_between_equal_tracklets():
    def claim(members, singles, rank):
        return Claim(frozenset(members + singles), rank, singles=frozenset(singles))

    assert claim("abc", "x", 1).beats(claim("abc", "", 9)) and not claim("abc", "", 9).beats(claim("abc", "x", 1))
    assert claim("abcd", "", 1).beats(claim("abc", "xyz", 9))
