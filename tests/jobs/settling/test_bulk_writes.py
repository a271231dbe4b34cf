"""What is written in bulk is what one row at a time would be."""

import numpy as np
import pytest
from sqlalchemy import select, true

from app.astro.constants import ARCSEC
from app.astro.elements import element_sigmas
from app.db.copying.bulk import copy_columns
from app.db.orbits import MEMBER_IDS
from app.db.runs import latest_run
from app.db.tables.graph import cycles, edges
from app.db.tables.observations import sources
from app.db.tables.orbits import members, orbits
from app.evaluation.simulation import Plan, simulate
from app.review.criteria.eligibility import _read_sigmas
from worker.jobs.context import Context
from worker.jobs.graph import write_cycles, write_edges
from worker.jobs.settling.records import to_record
from worker.jobs.settling.settlement import Settlement
from worker.linking.integrals.cycles import Cycle
from worker.linking.integrals.edges import EDGE


def test_stored_orbits_are_their_fits(database):
    for seed, detections in ((1, 3), (2, 4)):
        database.ingest(simulate(Plan(objects=4, detections=detections, seed=seed)).obs80())
    database.link()
    with database.engine.connect() as connection:
        linker, sigmas = Context.of_run(connection, latest_run(connection)).linker, _read_sigmas(connection, true())
    stored = database.rows(select(orbits).where(orbits.c.status == "current"))
    assert len(stored) == 8
    for orbit in stored:
        own = {row.tracklet_id: row for row in database.rows(select(members).where(members.c.orbit_id == orbit.id))}
        fit = linker.fit(own, orbit.epoch_mjd_tdb, np.array(orbit.state))
        assert (orbit.rms_arcsec, orbit.arc_days) == pytest.approx((fit.rms_arcsec, np.ptp(fit.detections["t"])), 1e-3)
        assert orbit.h_mag == pytest.approx(fit.member_h(linker.catalogue).mean(), abs=1e-3)
        for place, tracklet in enumerate(fit.ids):
            residuals = np.transpose([own[tracklet].residual_east_arcsec, own[tracklet].residual_north_arcsec])
            assert residuals == pytest.approx(fit.residuals[fit.owner == place] / ARCSEC, abs=0.01)
        alone = element_sigmas(np.array(orbit.state), np.array(orbit.covariance))
        assert sigmas[orbit.id] == pytest.approx((alone.a, alone.q, alone.e, alone.i), rel=1e-3)


def test_two_huge_sets_that_compete_are_settled(database):
    survey = simulate(Plan(objects=1, unrelated=900, seed=1))
    database.link(survey.obs80(), deep=False)
    with database.engine.begin() as connection:
        context = Context.of_run(connection, latest_run(connection))
        [orbit] = connection.execute(select(orbits.c.epoch_mjd_tdb, orbits.c.state, MEMBER_IDS.label("ids"))).all()
        fit = context.linker.fit(orbit.ids, orbit.epoch_mjd_tdb, np.array(orbit.state))
        record = to_record(context.linker, context.linker.linkage(fit))
        free = [record.members[0].model_copy(update={"tracklet_id": k}) for k in range(1, 906) if k not in orbit.ids]
        settlement = Settlement(context, None)
        for rank, own in ((2.0, free[1:]), (1.0, free[:-1])):
            settlement.propose([record.model_copy(update={"rank": rank, "members": own})])
        assert len(settlement.commit()) == 1
    assert sorted(map(len, database.orbits().values())) == [5, 899]


def test_edges_that_are_there_or_given_twice_stay_as_they_are(connection):
    def write(*rows):
        found = np.zeros(len(rows), EDGE)
        found["i"], found["j"], found["chi"], found["rms"] = *np.transpose(rows), np.nan
        write_edges(connection, found)

    write((3, 1, 2), (3, 1, 1))
    write((3, 1, 0), (3, 2, 5))
    write((4, 1, 7))
    stored = connection.execute(select(*edges.c["i", "j", "chi", "rms"]).order_by("i", "j")).all()
    assert stored == [(3, 1, 1, None), (3, 2, 5, None), (4, 1, 7, None)]


def test_the_better_way_to_a_cycle_stays(connection):
    write_cycles(connection, [Cycle(3, 2, 1, 5.0, None, None), Cycle(4, 2, 1, 1.0, None, None)])
    write_cycles(connection, [Cycle(i, 2, 1, norm, 6e4, np.full(6, norm)) for i in (3, 4) for norm in (2.0, 3.0)])
    stored = connection.execute(select(*cycles.c["i", "epoch_mjd_tdb", "state"]).order_by("i")).all()
    assert stored == [(3, 6e4, [2.0] * 6), (4, None, None)]


def test_text_keeps_its_length_and_numbers_do_not_wrap(connection):
    copy_columns(connection, sources, {"id": np.arange(3), "name": np.array(["", "Ondřejov", "a"])})
    assert connection.scalars(select(sources.c.name).order_by(sources.c.id)).all() == ["", "Ondřejov", "a"]
    with pytest.raises(OverflowError):
        copy_columns(connection, sources, {"id": np.array([2**31]), "name": np.array(["b"])})
