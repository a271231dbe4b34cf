"""Explanations and debiasing as they pass through the database."""

import numpy as np
import pytest
from sqlalchemy import delete, select

from app.astro.constants import ARCSEC
from app.astro.star_catalogues import BIASED_CODES, catalogue_biases
from app.db.fits import Fits
from app.db.observations import load_observations
from app.db.relinks import request_relink
from app.db.runs import Limits, last_tracklet_id
from app.db.tables.orbits import explanations, orbit_history, orbits, rivals
from app.evaluation.simulation import Plan, simulate
from app.formats.observation_writers import obs80_lines
from app.ingest import read_tracklets
from app.packing import arrays_to_bytes
from app.settings import Settings
from app.settings.linking import LinkingSettings
from worker.jobs.cache.row_files import read_pieces
from worker.jobs.context import Context
from worker.jobs.settling.grades import regrade
from worker.jobs.settling.records import to_fits
from worker.linking.catalogue import to_rows
from worker.linking.odds.unexplained import false_probabilities
from worker.process import run_pending

CURRENT = select(orbits).where(orbits.c.status == "current").order_by(orbits.c.id)


@pytest.fixture(scope="module")
def lines():
    return simulate(Plan(objects=60, tracklets_per_object=3, unrelated=1500, years=3, seed=2)).obs80()


@pytest.mark.slow
def test_current_orbits_and_no_others_have_explanations(lines, database):
    database.link(lines, deep=False, snapshot=True)
    before = set(database.orbits())
    database.link(b"".join(lines.splitlines(keepends=True)[3000:]), deep=False, snapshot=True)
    assert before - set(database.orbits())
    assert {row.orbit_id for row in database.rows(select(explanations))} == set(database.orbits())


@pytest.mark.slow
def test_settling_leaves_the_grades_that_weighing_the_stored_orbits_gives(lines, database):
    records = lines.splitlines(keepends=True)
    database.link(b"".join(records[:4000]), deep=False)
    database.link(b"".join(records[4000:]), deep=False)
    with database.engine.begin() as connection:
        settled = connection.execute(CURRENT).all()
        assert regrade(Context.current(connection), None) == [] and connection.execute(CURRENT).all() == settled
    assert len({row.run_id for row in settled}) == 2 and np.ptp([row.false_probability for row in settled]) > 1e-3


@pytest.mark.slow
def test_an_older_search_s_orbits_keep_its_formula(lines, database):
    database.link(lines, deep=False)
    with database.engine.begin() as connection:
        connection.execute(delete(explanations))
        connection.execute(delete(rivals))
        regrade(Context(connection, LinkingSettings(), last_tracklet_id(connection)), None)
    rows = database.rows(CURRENT)
    evidence = (np.array([getattr(row, name) for row in rows]) for name in ("log_odds", "n_nights", "arc_days"))
    stored = [row.false_probability for row in rows]
    assert np.allclose(stored, false_probabilities(*evidence, 1680), rtol=0.12, atol=1e-6) and max(stored) > 1e-4


@pytest.mark.slow
def test_proposals_that_an_older_release_packed_are_read(lines, database):
    database.link(lines, deep=False)
    orbit = database.rows(CURRENT)[0]
    with database.engine.connect() as connection:
        linker = Context(connection, LinkingSettings(), last_tracklet_id(connection)).linker
        ids = connection.scalar(select(orbit_history.c.tracklet_ids).where(orbit_history.c.orbit_id == orbit.id))
        fit = linker.fit(ids, orbit.epoch_mjd_tdb, np.array(orbit.state))
        fits = to_fits(linker, [linker.linkage(fit, as_given=True)])
    both = Fits.joined([Fits.from_bytes(arrays_to_bytes(fits[:4])), Fits.from_bytes(fits.to_bytes())])
    assert both.record(0).model_dump() == both.record(1).model_dump()
    assert (both.record(0)._terms, both.record(1)._terms) == (b"", fits.terms.tobytes())


@pytest.mark.slow
def test_a_relink_does_not_lower_grades_while_it_has_no_anchors(lines, database):
    database.link(lines, deep=False)
    before = {row.id: (row.grade, row.false_probability) for row in database.rows(CURRENT)}
    with database.engine.begin() as connection:
        request_relink(connection, LinkingSettings(), False, Limits(None, 1, True))
    run_pending(database.engine, Settings())
    rows = database.rows(CURRENT)
    assert (
        all(row.unconfirmed for row in rows) and {row.id: (row.grade, row.false_probability) for row in rows} == before
    )


def test_linking_sees_debiased_positions_and_exports_the_reported_ones(database, tmp_path):
    plain = simulate(Plan(objects=3)).obs80().decode().splitlines()
    reported = [f"{line[:71]}o{line[72:]}" for line in plain]  # USNO-B1.0
    (tmp_path / "reported.obs").write_text("\n".join(reported))
    database.link("\n".join(reported).encode())
    with database.engine.connect() as connection:
        ((rows, auto),), ((_, paper),) = (list(read_pieces(connection, 0, 15, widen)) for widen in (True, False))
        exported = [line for own in load_observations(connection, range(1, 16)).values() for line in obs80_lines(own)]
    assert sorted(line[15:56] for line in exported) == sorted(f"{line[15:31]}0{line[32:56]}" for line in reported)

    expected = catalogue_biases(paper["ra"], paper["dec"], paper["t"], np.full(60, BIASED_CODES.index("o")))
    removed = np.column_stack([(paper["ra"] - auto["ra"]) * np.cos(paper["dec"]), paper["dec"] - auto["dec"]])
    assert np.median(np.abs(removed - expected)) < 1e-4 * ARCSEC < 0.05 * ARCSEC < np.median(np.abs(expected))
    from_file = to_rows(*read_tracklets([tmp_path / "reported.obs"]), True)
    assert np.array_equal(from_file[0][["station", "e_x", "e_z"]], rows[["station", "e_x", "e_z"]])
