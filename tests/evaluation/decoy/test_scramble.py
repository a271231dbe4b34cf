"""Decoys break true links, and keep the survey's nights, crowding and motions."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import ks_2samp, spearmanr
from sqlalchemy import func, select, update

from app.astro import elements, ephemeris
from app.astro.constants import ARCSEC
from app.db.snapshots import snapshot
from app.db.tables.observations import detections, tracklets
from app.errors import ArclinkError
from app.evaluation.decoy.copying import copy_decoys
from app.evaluation.decoy.scramble import MAX_SLIDE, NUDGE, Circumstances, Motions, scramble
from app.evaluation.queries import read_floats
from app.evaluation.simulation import Plan, simulate
from app.evaluation.simulation.itf import ItfPlan, write_survey
from app.ingest import ingest_files, read_tracklets
from app.settings.ingest import IngestSettings


def scrambled(columns, seed=0):
    real = Motions.of(*(columns[name] for name in ("mjd_tdb", "ra", "dec", "rate_east", "rate_north")))
    observer = np.column_stack([columns[f"observer_{axis}"] for axis in "xyz"])
    rng = np.random.default_rng(seed)
    return (
        real,
        scramble(rng, real, Circumstances(columns["station"], columns["night"], observer, columns["sigma_rate"])),
        observer,
    )


@pytest.fixture(scope="module", params=[12.0, 0.4], ids=["twelve years", "five months"])
def survey(request, tmp_path_factory):
    survey = simulate(Plan(objects=300, unrelated=500, years=request.param))
    return survey.truth, read_tracklets([survey.write(tmp_path_factory.mktemp("survey"))[0]])[0]


@pytest.mark.slow
def test_no_decoy_lies_on_its_object_s_orbit_or_moves_along_it(survey):
    truth, columns = survey
    real, decoy, observer = scrambled(columns)
    for index, trksub in enumerate(columns["trksub"]):
        if orbit := truth.object_of[trksub].orbit:
            state = elements.to_states(*orbit[1:])[0]
            place = ephemeris.predict(state, orbit.epoch_mjd_tdb, real.mjd_tdb[index], observer[[index]])
            sight = ephemeris.sky_axes(place.ra, place.dec)[0][0]
            assert np.linalg.norm(real.direction[index] - sight) < 20 * ARCSEC
            assert np.linalg.norm(decoy.direction[index] - sight) > 150 * ARCSEC
    change = np.linalg.norm(decoy.rate - real.rate, axis=1)
    assert np.all(change > np.fmin(4.9 * columns["sigma_rate"], 0.049 * np.linalg.norm(real.rate, axis=1)))


def test_in_sparse_sky_an_object_s_tracklets_part_by_more_than_poor_rates_could_bridge(survey):
    truth, columns = survey
    real, decoy, _ = scrambled(columns)
    order = np.argsort([truth.object_of[trksub].name for trksub in columns["trksub"]], kind="stable")[: 300 * 5]
    slide = (np.cross(real.direction, decoy.direction) @ elements.ECLIPTIC_TO_ICRF[:, 2])[order].reshape(300, 5)
    assert np.median(abs(np.diff(slide))) > np.radians(2)


def test_motions_still_suit_their_place_relative_to_the_sun(survey):
    real, decoy, observer = scrambled(survey[1])
    assert np.array_equal(decoy.mjd_tdb, real.mjd_tdb)
    assert np.linalg.norm(decoy.direction - real.direction, axis=1).max() <= MAX_SLIDE + NUDGE[1]
    assert abs(np.sum(decoy.rate * decoy.direction, axis=1)).max() < 1e-15
    pole = elements.ECLIPTIC_TO_ICRF[:, 2]
    real_along, decoy_along = (np.sum(m.rate * np.cross(pole, m.direction), axis=1) for m in (real, decoy))
    assert ks_2samp(real_along, decoy_along).statistic < 0.05
    assert ks_2samp(real.rate @ pole, decoy.rate @ pole).statistic < 0.05
    from_opposition = -np.sum(real.direction * observer, axis=1) / np.linalg.norm(observer, axis=1)
    real_trend, decoy_trend = (spearmanr(from_opposition, along).statistic for along in (real_along, decoy_along))
    assert real_trend > 0.4
    assert decoy_trend == pytest.approx(real_trend, abs=0.08)


def assert_as_crowded_and_as_slow(path):
    columns = read_tracklets([path])[0]

    def crowding(motions):
        tree = KDTree(np.column_stack([motions.direction, columns["night"]]))
        return tree.count_neighbors(tree, np.radians(1.0)) - tree.n

    def slow(motions):
        return np.sum(np.linalg.norm(motions.rate, axis=1) < np.radians(0.04))

    real, decoy, _ = scrambled(columns)
    assert crowding(decoy) == pytest.approx(crowding(real), rel=0.1)
    assert slow(decoy) == pytest.approx(slow(real), rel=0.2)


@pytest.mark.slow
def test_deep_fields_stay_crowded_and_keep_their_slow_movers(tmp_path):
    write_survey(ItfPlan(tracklets=4000, deep_share=0.8, seed=1), tmp_path)
    assert_as_crowded_and_as_slow(tmp_path / "tracklets.obs.gz")


@pytest.mark.slow
def test_real_deep_fields_stay_crowded_and_keep_their_slow_movers(shared_data):
    assert_as_crowded_and_as_slow(shared_data / "real-itf/itf_extract.obs.gz")


@pytest.mark.parametrize(("count", "n_detections"), [(1, 4), (2, 2), (5, 1)])
def test_tiny_sets_and_tracklets_without_motion(tmp_path, count, n_detections):
    path, _ = simulate(Plan(objects=0, unrelated=count, detections=n_detections)).write(tmp_path)
    real, decoy, _ = scrambled(read_tracklets([path])[0])
    assert np.linalg.norm(decoy.direction - real.direction, axis=1).min() > 0.99 * NUDGE[0]
    assert np.array_equal(np.isnan(decoy.rate), np.isnan(real.rate))


def test_the_copy_is_consistent_renumbered_and_without_withdrawn_tracklets(engine, new_database, tmp_path, monkeypatch):
    monkeypatch.setattr("app.evaluation.decoy.copying._CHUNK", 16)
    paths = [
        simulate(Plan(objects=10)).write(tmp_path / "four")[0],
        simulate(Plan(objects=0, unrelated=3, detections=1, seed=1)).write(tmp_path / "one")[0],
    ]
    ingest_files(engine, paths, IngestSettings())
    with engine.begin() as connection:
        gone = (tracklets.c.id % 10 == 1) & (tracklets.c.n_detections > 1)
        left = 53 - connection.execute(update(tracklets).where(gone).values(withdrawn_at=func.now())).rowcount
    query = (
        select(*tracklets.c["mjd_tdb", "ra", "dec", "rate_east", "rate_north"], *detections.c["mjd_tdb", "ra", "dec"])
        .add_columns(tracklets.c.id, detections.c.mag, detections.c.observer_x, detections.c.sigma_east)
        .join(detections, detections.c.tracklet_id == tracklets.c.id)
        .where(tracklets.c.withdrawn_at.is_(None))
        .order_by(tracklets.c.id, detections.c.position)
    )
    with new_database() as other, snapshot(engine) as source, other.connect() as target:
        assert copy_decoys(source, target, np.random.default_rng(0)) == left < 53
        real, decoy = read_floats(source, query), read_floats(target, query)
    assert set(decoy[8]) == set(range(1, left + 1))
    assert np.array_equal(real[[0, 5, 9, 10, 11]], decoy[[0, 5, 9, 10, 11]])
    residuals = [ephemeris.sky_axes(*rows[6:8])[0] - Motions.of(*rows[:5]).at(rows[5]) for rows in (real, decoy)]
    assert residuals[0].std() > 0.05 * ARCSEC
    assert np.ptp(np.linalg.norm(residuals, axis=2), axis=0).max() < 0.005 * ARCSEC
    assert np.hypot(*(decoy[6:8] - real[6:8])).min() > 100 * ARCSEC


def test_an_empty_database_has_no_decoy(connection):
    with pytest.raises(ArclinkError, match="no tracklets"):
        copy_decoys(connection, connection, np.random.default_rng(0))
