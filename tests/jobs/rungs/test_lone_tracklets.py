"""Objects that are seen once in each apparition, with the all-pairs search kept out."""

import numpy as np
import pytest

from app.db.connect import full_url
from app.evaluation.simulation import Plan, simulate

N_OBJECTS, N_TRACKLETS = 12, 12 * 4 + 200
VOTE_ONLY = {"deep_max_tracklets": 0}


@pytest.fixture(scope="module")
def apart():
    plan = Plan(objects=N_OBJECTS, tracklets_per_object=4, unrelated=200, classes=("MBA",), one_per_apparition=True)
    return simulate(plan)


def objects_of(survey):
    names = {}
    for trksub, body in survey.truth.object_of.items():
        names.setdefault(body.name, set()).add(trksub)
    return {frozenset(own) for own in names.values() if len(own) > 1}


def test_they_are_found_unasked_and_stored_with_their_3_cycles(apart, database):
    database.link(apart.obs80(), deep=False, **VOTE_ONLY)
    assert database.orbits() == {}
    database.link()
    assert set(database.orbits().values()) == objects_of(apart)
    edges, cycles = database.graph()
    assert sum(any(cycle < names for cycle in cycles) for names in objects_of(apart)) >= N_OBJECTS - 2
    assert all(cycle - {name} in edges for cycle in cycles for name in cycle)


def test_an_object_is_found_when_its_last_tracklet_arrives(apart, database):
    is_late = np.isin(apart.trksub, [min(names) for names in objects_of(apart)])
    database.link(apart.obs80(~is_late), **VOTE_ONLY)
    database.link(apart.obs80(is_late))
    found = set(database.orbits().values())
    assert found <= objects_of(apart) and len(found) >= N_OBJECTS - 1


def test_a_bounded_search_says_its_share_and_deep_does_the_rest(apart, database, arclink, monkeypatch):
    database.ingest(apart.obs80())
    monkeypatch.setenv("ARCLINK_LINKING_DEEP_MAX_TRACKLETS", "0")
    monkeypatch.setenv("ARCLINK_LINKING_LONE_MAX_PAIRS", str(31 * N_TRACKLETS))
    at = "--database", full_url(database.engine)
    assert (
        f"Lone tracklets followed: 31 of {N_TRACKLETS} (12%), the best prospects first" in arclink("link", *at).stdout
    )
    assert 0 < len(database.orbits()) < N_OBJECTS
    assert "Following all lone tracklets" in arclink("link", "--deep", *at).stdout
    assert objects_of(apart) <= set(database.orbits().values())
