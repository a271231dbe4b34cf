"""Single detections join finished linkages, and are no evidence for them."""

import dataclasses

import numpy as np
import pytest
from sqlalchemy import select

from app.astro.constants import ARCSEC
from app.db import orbits as store
from app.db.orbits import reject_all
from app.db.tables.orbits import orbits, rivals
from app.evaluation.simulation import Plan, simulate
from app.review.criteria import eligibility
from tests.support.linking_fixtures import relink
from worker.jobs.settling.single_sets import fit_tracklets, refit_without

N_OBJECTS, N_TRACKLETS = 12, 8


class Survey:
    """Objects whose tracklets can be given whole, or as their first detection alone."""

    def __init__(self):
        self.whole = simulate(Plan(objects=N_OBJECTS, tracklets_per_object=N_TRACKLETS, years=5, seed=3))
        columns = ("mjd_utc", "ra", "dec", "mag")
        self.cut = dataclasses.replace(self.whole, **{name: getattr(self.whole, name)[:, :1] for name in columns})
        self.names = self.whole.trksub.astype(str)
        objects = np.array([self.whole.truth.object_of[name].name for name in self.names])
        in_time_order = np.lexsort((self.whole.mjd_utc[:, 0], objects))
        self.by_object = in_time_order.reshape(N_OBJECTS, N_TRACKLETS)

    def tracklets(self, *places):
        return self.whole.obs80(self.by_object[:, places].ravel())

    def singles(self, *places, shift_arcsec=0.0):
        shifted = dataclasses.replace(self.cut, dec=self.cut.dec + shift_arcsec * ARCSEC)
        return shifted.obs80(self.by_object[:, places].ravel())

    def sets(self, *places):
        return {frozenset(self.names[row].tolist()) for row in self.by_object[:, places]}


MOST, TWO = (0, 1, 3, 4, 6, 7), (2, 5)


@pytest.fixture(scope="module")
def survey():
    return Survey()


def found(database):
    return set(database.orbits().values())


def single_ids(database, orbit_id):
    return database.rows(select(store.SINGLE_IDS).select_from(orbits).where(orbits.c.id == orbit_id))[0][0] or []


def test_they_join_at_once_or_later_and_leave_the_odds_alone(survey, database, other_database):
    odds = select(*orbits.c["id", "log_odds", "false_probability"]).where(orbits.c.status == "current").order_by("id")
    database.link(survey.tracklets(*MOST))
    before = np.array(database.rows(odds))
    assert found(database) == survey.sets(*MOST)
    database.link(survey.singles(*TWO))
    other_database.link(survey.tracklets(*MOST) + survey.singles(*TWO))
    assert found(database) == found(other_database) and len(found(database) & survey.sets(*MOST, *TWO)) >= N_OBJECTS - 1
    np.testing.assert_allclose(np.array(database.rows(odds))[:, :2], before[:, :2], atol=0.1)
    assert max(database.rows(select(*orbits.c["n_nights", "single_nights"]))) == (8, 2)
    assert database.rows(select(rivals)) == []


@pytest.mark.slow
def test_they_stay_as_the_orbit_grows_and_through_a_relink(survey, database):
    database.link(survey.tracklets(*MOST[:-1]) + survey.singles(*TWO))
    ids = set(database.orbits())
    database.link(survey.tracklets(MOST[-1]))
    grown = database.orbits()
    assert ids <= grown.keys() and len(found(database) & survey.sets(*MOST, *TWO)) >= N_OBJECTS - 1
    relink(database)
    assert database.orbits() == grown and database.rows(select(rivals)) == []


def test_two_tracklets_and_any_number_of_them_are_no_linkage(survey, database):
    database.link(survey.tracklets(0, 1) + survey.singles(2, 3, 4, 5, 6, 7))
    assert found(database) == set()


@pytest.mark.slow
@pytest.mark.parametrize(("shift_arcsec", "method"), [(10.0, "auto"), (0.0, "paper")])
def test_none_joins_that_is_off_the_track_or_under_the_papers_method(survey, database, shift_arcsec, method):
    database.link(survey.tracklets(*MOST) + survey.singles(*TWO, shift_arcsec=shift_arcsec), method=method)
    assert found(database) and not set().union(*found(database)) & set().union(*survey.sets(*TWO))


@pytest.mark.slow
def test_neither_of_two_on_one_exposure_joins(survey, database):
    twins = b"".join(line[:5] + b"~" + line[6:] for line in survey.singles(2, shift_arcsec=0.02).splitlines(True))
    database.link(survey.tracklets(*MOST) + survey.singles(2) + twins)
    assert found(database) == survey.sets(*MOST)


@pytest.mark.slow
def test_single_ends_fail_the_mpcs_rule_until_one_is_dropped(survey, database):
    database.link(survey.tracklets(1, 2, 3, 4, 5, 6) + survey.singles(0, 7))
    orbit_id = next(orbit_id for orbit_id in database.orbits() if len(single_ids(database, orbit_id)) == 2)
    dropped, kept = single_ids(database, orbit_id)

    def passes():
        with database.engine.connect() as connection:
            checks = eligibility.checklist(connection, orbit_id, "mpc-2026")
        return next(check.passed for check in checks if check.code == "single-ends")

    assert not passes()
    with database.engine.begin() as connection:
        refit_without(connection, orbit_id, dropped)
    database.link()
    assert passes() and single_ids(database, orbit_id) == [kept]


@pytest.mark.slow
def test_a_rejected_linkage_does_not_return_with_one_more(survey, database):
    database.link(survey.tracklets(*MOST))
    orbit_id, names = min(database.orbits().items())
    with database.engine.begin() as connection:
        reject_all(connection, [orbit_id])
    database.link(survey.singles(*TWO))
    assert len(found(database)) == N_OBJECTS - 1 and not names & set().union(*found(database))


@pytest.mark.slow
def test_a_proposal_may_hold_them_and_is_told_which_does_not_fit(survey, database):
    database.link(survey.tracklets(*MOST) + survey.singles(*TWO))
    first, second, *_ = (orbit_id for orbit_id, names in database.orbits().items() if len(names) == N_TRACKLETS)
    stranger = single_ids(database, second)[0]
    with database.engine.connect() as connection:
        own = store.member_ids(connection, first)
        assert fit_tracklets(connection, own).record.tracklet_ids == own
        assert fit_tracklets(connection, [*own, stranger]).misfit_ids == [stranger]
