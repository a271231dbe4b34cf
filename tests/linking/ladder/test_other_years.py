"""The three sieves together, against the full fit of every tracklet."""

import numpy as np
import pytest

from app.astro.elements import to_states
from tests.linking.exact import BELT, Seen, family_and_trial, records
from worker.linking.ladder import family, other_years
from worker.linking.ladder.rung5_follow import sign_tracklets
from worker.linking.ladder.thirds import CENTRE, FAR_SIDE, THIRD, try_third
from worker.linking.ladder.tiling import index_signatures


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the screen's empty lanes
def test_the_sieves_lose_no_true_third_and_add_nothing_to_the_full_fit():
    rng, days = np.random.default_rng(0), [-2850, -1400, -480, 470, 950, 1900, 3300]
    strangers = to_states(*(rng.normal([2.7, 0.12, 0.15, 1.0, 5.9, 0.6], [0.1, 0.03, 0.02, 0.2, 0.3, 0.2], (42, 6))).T)
    seen = Seen([*[BELT] * 9, *strangers], [0, 25, *days * 7])
    ids, tracklets = np.arange(3, len(seen.rows)), seen.catalogue.tracklets
    signatures = sign_tracklets(tracklets, ids)
    seen.background.log_density[signatures["id"]] = np.log(signatures["density"])  # which Python is slow to sum
    (_, trial), thirds = family_and_trial(seen), records(100, THIRD)

    count = 0
    for k in ids:
        count = try_third(trial, k, seen[k], FAR_SIDE, CENTRE, 0.0, thirds, count)
    by_full_fit = set(thirds.id[:count])

    index, work, is_open = index_signatures(signatures), other_years.new_work(), np.ones(len(tracklets), bool)
    work = work._replace(signature=work.signature.view(np.recarray), shortlist=work.shortlist.view(np.recarray))
    is_open[3] = False
    n_matches, has_all = other_years.match(work, index, trial, family.whole())
    count, is_whole = other_years.find_thirds(work, index, trial, n_matches, is_open, thirds)
    assert has_all and is_whole and len(by_full_fit) < 20
    assert set(range(4, 10)) <= set(thirds.id[:count]) <= by_full_fit - {3}


def test_a_full_shortlist_keeps_the_likeliest():
    shortlist = records(450, other_years._SHORTLISTED)
    shortlist.log_odds = log_odds = np.random.default_rng(0).uniform(-8, 8, 450)
    count, least = other_years._shorten(shortlist, 450, -8.0)
    assert 285 < count <= 300 and shortlist.log_odds[:count].tolist() == log_odds[log_odds > least].tolist()
