"""The screen, the ballots and the vote, on exact objects whose place in the source is known."""

import math

import numpy as np
import pytest

from app.astro.constants import GM_SUN, TAU
from app.astro.elements import to_elements, to_states
from tests.linking.exact import BELT, NEO, Seen
from tests.linking.ladder.years.sources import of_anchor, of_lone, state_at, voters_among
from worker.linking.ladder.years.ballots import belief_in
from worker.linking.ladder.years.vote import NO_PLACE, SET, TABLE_SIZE, vote

DAYS = [-2850, -1400, 950, 1900]
INNER_BELT = to_states(2.2, 0.1, 0.1, 1.0, 5.9, 0.6)[0]
OTHER_PLANE = to_states(2.7, 0.12, 0.25, 1.5, 5.4, 0.6)[0]


def mean_motion(state):
    return math.sqrt(GM_SUN / to_elements(state).a ** 3)


@pytest.fixture(scope="module", params=[of_anchor, of_lone])
def poll(request):
    """Tracklets 3 to 6 are of the source's orbit at (-1, -1), 7 of that at (1, 0), and 8 of none. 6 is closed."""
    source, weights = request.param(Seen(BELT, [0, 4]))
    states = [BELT, BELT, *[state_at(source, -1, -1)] * 4, state_at(source, 1, 0), OTHER_PLANE]
    seen = Seen(states, [0, 4, *DAYS, 470, 470])
    return source, *voters_among(seen, range(3, 9), source, weights, closed=[6])


def test_open_tracklets_of_the_source_s_orbits_vote_for_their_own(poll):
    source, voters, index = poll
    assert set(index.ids[voters.place]) == {3, 4, 5, 7}
    for tracklet, (x, y) in {3: (-1, -1), 4: (-1, -1), 5: (-1, -1), 7: (1, 0)}.items():
        true = [x, y, 0, 0, 100 * (mean_motion(state_at(source, x, y)) / source.n - 1)]
        beliefs = [belief_in(voter.belief, 0, 1) for voter in voters[index.ids[voters.place] == tracklet]]
        misses = [(np.subtract(one.mean, true), one.covariance) for one in beliefs]
        assert min(miss @ np.linalg.solve(covariance, miss) for miss, covariance in misses) < 6


def test_thirds_of_one_orbit_win_the_vote_and_support_each_other(poll):
    _, voters, index = poll

    def sets_of(tracklets):
        chosen = np.asarray(voters[np.isin(index.ids[voters.place], tracklets)]).view(voters.dtype.descr)
        return vote(chosen, 1e-5, np.zeros(TABLE_SIZE, np.float32), np.empty(64, SET))

    best = sets_of([3, 4, 5, 7])[:3]
    assert [set(index.ids[[one["first"], one["second"], one["further"]]]) for one in best] == [{3, 4, 5}] * 3
    assert np.abs(best["x"] + 1).max() < 0.5 and np.abs(best["y"] + 1).max() < 0.5
    alone = sets_of([3, 4])[0]
    assert alone["further"] == NO_PLACE and best["odds"].min() > 20 * alone["odds"]


@pytest.mark.parametrize(("state", "arc_days", "days"), [(INNER_BELT, 1, 9500), (NEO, 6, 4700)])
def test_other_numbers_of_revolutions_than_the_centre_s_are_fitted(state, arc_days, days):
    """A short anchor leaves the period so loose that the true orbit is a lap or so behind the source's centre."""
    source, weights = of_anchor(Seen(state, [0, arc_days]))
    planted = state_at(source, 1, 1)
    voters, _ = voters_among(Seen([state, state, planted], [0, arc_days, days]), [3], source, weights)
    ahead = (source.n * (1 + voters.belief[:, 4] / 100) - mean_motion(planted)) * days / TAU
    assert abs(source.n - mean_motion(planted)) * days / TAU > 0.9
    assert abs(ahead[voters.odds.argmax()]) < 0.1
