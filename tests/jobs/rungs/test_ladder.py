"""The stages of rungs 2 to 5, on simulated surveys whose truth says what each rung should find."""

import numpy as np
import pytest
from sqlalchemy import select

from app.db.runs import Limits
from app.db.tables.orbits import orbits
from app.evaluation.simulation import Plan, simulate
from tests.linking.surveys import assert_most, has_one_pair, has_three_nights, has_two_pairs

BEYOND_DOUBT = 12  # log odds


def observe(database, **plan):
    """Ingests a survey. For each object that has several tracklets, their trkSubs and the days between them."""
    survey, times = simulate(Plan(**plan)), {}
    database.ingest(survey.obs80())
    for trksub, time in zip(survey.trksub.tolist(), survey.mjd_utc[:, 0], strict=True):
        times.setdefault(survey.truth.object_of[trksub].name, {})[trksub] = time
    return {frozenset(own): np.diff(sorted(own.values())) for own in times.values() if len(own) > 1}


def link(database, last_rung):
    database.link(limits=Limits(last_rung=last_rung))
    return set(database.orbits().values())


def beyond_doubt(database):
    ids = set(database.rows(select(orbits.c.id).where(orbits.c.log_odds > BEYOND_DOUBT)))
    return {names for orbit_id, names in database.orbits().items() if (orbit_id,) in ids}


def having(shape, objects):
    return {names for names, gaps in objects.items() if shape(gaps)}


def has_close_pair(gaps):
    return gaps.min() < 120


@pytest.mark.slow
def test_each_rung_adds_the_objects_of_its_shape(database):
    objects = observe(database, objects=200, unrelated=1500, seed=11)
    three_nights, two_pairs, one_pair = (
        having(shape, objects) for shape in (has_three_nights, has_two_pairs, has_one_pair)
    )
    found = link(database, 3)
    assert_most(three_nights, found, 95, missed=4)
    assert not two_pairs & found
    found = link(database, 4)
    assert_most(two_pairs, found, 28)
    assert len(one_pair & found) < 0.1 * len(one_pair)
    assert_most(one_pair, link(database, 5), 50, missed=2)


def test_rung_2_links_well_observed_objects(database):
    objects = observe(database, objects=40, tracklets_per_object=12, unrelated=100, years=0.1, seed=4)
    assert link(database, 2) == set(objects)


@pytest.mark.slow
def test_a_distant_object_needs_no_pair_within_an_apparition(database):
    objects = observe(database, objects=25, unrelated=100, classes=("TNO",), one_per_apparition=True, years=7, seed=6)
    assert_most(having(lambda gaps: gaps.min() < 390, objects), link(database, 3), 25)


def test_weeks_of_a_distant_object_give_a_bound_orbit(database):
    objects = observe(database, objects=25, tracklets_per_object=4, classes=("TNO",), years=0.08, seed=7)
    assert_most(set(objects), link(database, 3), 25)
    assert all(28 < np.linalg.norm(state[:3]) < 65 for (state,) in database.rows(select(orbits.c.state)))


@pytest.mark.slow
@pytest.mark.parametrize("orbit_class", ["MBA", "NEO", "Hilda", "Trojan", "Centaur", "TNO"])
def test_the_anchored_search_finds_every_class(database, orbit_class):
    objects = observe(database, objects=30, unrelated=200, classes=(orbit_class,), seed=2)
    link(database, 5)
    sound = beyond_doubt(database)
    assert all(any(members <= names for names in objects) for members in sound)
    found = {names for names in objects if any(len(members & names) > 3 for members in sound)}
    assert_most(having(has_close_pair, objects), found, 20)


@pytest.mark.slow
def test_tracklets_of_two_detections_link(database):
    objects = observe(database, objects=30, detections=2)
    assert_most(having(has_close_pair, objects), link(database, 5), 28)


@pytest.mark.slow
def test_a_dense_field_of_a_few_nights(database):
    objects = observe(database, objects=150, tracklets_per_object=4, unrelated=3000, years=0.05)
    link(database, 5)
    sound = beyond_doubt(database)
    assert all(any(members <= names for names in objects) for members in sound)
    assert_most(set(objects), sound, 150)
