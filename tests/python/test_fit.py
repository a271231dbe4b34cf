"""`arclink.fit`, `arclink fit` and `arclink.ephemeris`."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

import arclink
from app.astro.constants import AU_KM, YEAR
from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from app.astro.nbody import propagate
from app.cli.main import run
from benchmarks.fitting import fits_beside_jpl
from worker.fitting import uncertainty


def in_tracklet(table, place):
    return table["trksub"] == table["trksub"].unique()[place]


def reasons(table):
    """By place in time."""
    tracklets = arclink.fit(table).tracklets
    return {place: row["reason"] for place, row in enumerate(tracklets) if not row["fits"]}


def test_the_true_orbits_lie_within_the_stated_uncertainties(simulated):
    truth, squares = pd.DataFrame(simulated.truth).dropna(), []
    for _, own in truth.groupby("object"):
        body, seen = own.iloc[0], simulated.observations[np.isin(simulated.observations["trksub"], own["trksub"])]
        fit = arclink.fit(seen, epoch_mjd_tdb=body["epoch_mjd_tdb"])
        angles = np.radians(body[["i", "node", "peri", "mean"]].to_numpy(float))
        apart = fit.orbit.state - to_states(body["a"], body["e"], *angles)[0]
        squares.append(apart @ np.linalg.solve(fit.orbit.covariance, apart))
        assert fit.tracklets["fits"].all() and fit.orbit.h_mag == pytest.approx(body["H"], abs=0.3)
    assert len(squares) == 12 and 2 < np.mean(squares) < 9  # of six degrees of freedom


def test_three_real_asteroids_against_jpl(shared_data):
    with warnings.catch_warnings(action="ignore"):  # some rows are of spacecraft, without their positions
        fits = list(fits_beside_jpl(shared_data / "jpl"))
    assert len(fits) == 3
    for _, fit, jpl in fits:
        assert fit.tracklets["fits"].all() and np.linalg.norm(fit.orbit.state[:3] - jpl.state[:3]) * AU_KM < 100
        assert np.all(np.abs(np.subtract(fit.orbit.elements, jpl.elements)) < 3.5 * np.array(fit.orbit.sigmas))


def test_the_allowance_for_other_forces_is_the_scatter_of_kicked_orbits(one_object, monkeypatch):
    """Monte Carlo: orbits whose velocity takes a random walk are observed without error, and fitted."""
    walk, rng = 1e-8, np.random.default_rng(0)
    exact = one_object[["trksub", "station", "mjd_utc"]].copy()
    start = arclink.fit(one_object, epoch_mjd_tdb=exact["mjd_utc"].min() - 100).orbit
    edges = np.linspace(start.epoch_mjd_tdb, exact["mjd_utc"].max() + 1, 13)

    def fit_of_a_walk(size):
        state = start.state
        for first, last in zip(edges, edges[1:], strict=False):
            middle = (first + last) / 2
            before = propagate(state, first, np.array([middle]))[0]
            after = before + np.append([0, 0, 0], rng.normal(0, size * np.sqrt((last - first) / YEAR), 3))
            for orbit, span in ((before, (first, middle)), (after, (middle, last))):
                if (seen := exact["mjd_utc"].between(*span)).any():
                    places = arclink.ephemeris(arclink.Orbit(middle, orbit), exact["mjd_utc"][seen], "F51")
                    exact.loc[seen, "ra_deg"], exact.loc[seen, "dec_deg"] = places["ra_deg"], places["dec_deg"]
            state = propagate(after, middle, np.array([last]))[0]
        return arclink.fit(exact.assign(rmsRA=30, rmsDec=30), epoch_mjd_tdb=start.epoch_mjd_tdb).orbit

    monkeypatch.setattr(uncertainty, "VELOCITY_WALK", 0)
    formal = fit_of_a_walk(0).sigmas.a
    monkeypatch.setattr(uncertainty, "VELOCITY_WALK", walk)
    allowance = np.sqrt(fit_of_a_walk(0).sigmas.a ** 2 - formal**2)
    errors = [fit_of_a_walk(walk).elements.a - start.elements.a for _ in range(30)]
    assert np.std(errors) == pytest.approx(allowance, rel=0.35)


def test_a_stranger_is_named(one_object, simulated):
    others = simulated.observations[~np.isin(simulated.observations["trksub"], one_object["trksub"])]
    fit = arclink.fit([one_object, others[:4]])
    [stranger] = fit.tracklets[~fit.tracklets["fits"]]
    assert stranger["trksub"] == others["trksub"][0] and "degrees from the orbit" in stranger["reason"]
    assert set(fit.residuals["used"][fit.residuals["tracklet"] == stranger["tracklet"]]) == {False}
    assert fit.orbit.elements == pytest.approx(
        arclink.fit(one_object, epoch_mjd_tdb=fit.orbit.epoch_mjd_tdb).orbit.elements
    )
    assert f"({stranger['trksub']}, F51, " in repr(fit)


def test_a_shifted_tracklet_has_the_shift_as_its_residual(one_object):
    one_object.loc[in_tracklet(one_object, 3), "dec_deg"] += 20 / 3600
    row = arclink.fit(one_object).tracklets[3]
    assert not row["fits"] and '" from the orbit' in row["reason"] and "times" not in row["reason"]
    assert (row["residual_east_arcsec"], row["residual_north_arcsec"]) == pytest.approx((0, 20), abs=1)


@pytest.mark.parametrize(("hours", "words"), [(1, "h late"), (-2, "h early")])
def test_a_wrong_clock_is_recognised(one_object, hours, words):
    one_object.loc[in_tracklet(one_object, 3), "mjd_utc"] += hours / 24
    [(place, reason)] = reasons(one_object).items()
    assert place == 3 and reason.endswith(words) and float(reason.split()[-3]) == pytest.approx(abs(hours), abs=0.05)


def test_a_wrong_motion_is_recognised(one_object):
    own = in_tracklet(one_object, 3)
    one_object.loc[own, "dec_deg"] += 30 / 3600 * 24 * (one_object["mjd_utc"][own] - one_object["mjd_utc"][own].mean())
    [(place, reason)] = reasons(one_object).items()
    assert place == 3 and reason.startswith("its motion differs by")
    assert float(reason.split()[4].rstrip('"')) == pytest.approx(30, abs=1.5)


def test_one_bad_detection_does_not_cost_its_tracklet(one_object):
    one_object.loc[5, "dec_deg"] += 3 / 3600
    fit = arclink.fit(one_object)
    assert fit.tracklets["fits"].all() and not fit.residuals["used"][5]
    assert fit.residuals["residual_north_arcsec"][5] == pytest.approx(3, abs=0.7)


def test_single_detections_join_only_if_they_fit(one_object):
    singles = one_object.drop(index=[9, 10, 11, 17, 18, 19])
    singles.loc[16, "dec_deg"] += 15 / 3600
    assert list(reasons(singles)) == [4]


def test_too_little_is_refused(one_object, simulated):
    with pytest.raises(arclink.ArclinkError, match="on 3 nights, and these are on 2"):
        arclink.fit(one_object[:8])
    unrelated = pd.DataFrame(simulated.truth).drop_duplicates("object", keep=False)["trksub"][:3]
    with pytest.raises(arclink.ArclinkError, match="no bound orbit"):
        arclink.fit(simulated.observations[np.isin(simulated.observations["trksub"], unrelated)])
    with pytest.raises(arclink.ArclinkError, match="^epoch_mjd_tdb: give a Modified Julian Date"):
        arclink.fit(one_object, epoch_mjd_tdb=2460000.5)


def test_the_command_gives_the_same_fit_with_no_database(one_object, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    one_object.loc[in_tracklet(one_object, 3), ["trksub", "dec_deg"]] = "=bad", 1.0
    one_object.rename(columns={"trksub": "label"}).to_csv("object.csv", index=False)
    assert run(["fit", "object.csv", "--column", "trkSub=label", "--epoch", "60000", "--output", "residuals.csv"]) == 0
    fit, written = arclink.fit(one_object, epoch_mjd_tdb=60_000), pd.read_csv("residuals.csv")
    assert repr(fit) in capfd.readouterr().out and "Tracklet 4 (=bad" in repr(fit)
    assert written["residual_east_arcsec"].to_numpy() == pytest.approx(fit.residuals["residual_east_arcsec"], abs=1e-3)
    assert "'=bad" in set(written["trksub"]) and len(list(tmp_path.iterdir())) == 2


def test_an_ephemeris_against_horizons(shared_data):
    row = pd.read_csv(shared_data / "jpl/orbits.csv").iloc[0]
    state = (row[["x", "y", "z", "vx", "vy", "vz"]].to_numpy(float).reshape(2, 3) @ ECLIPTIC_TO_ICRF.T).ravel()
    due = pd.read_csv(shared_data / "jpl/ephemerides.csv")
    due = due[(due["targetname"] == row["targetname"]) & (due["observatory_code"] == "X05")]
    places = arclink.ephemeris(arclink.Orbit(row["mjd_tdb"], state), due["mjd_utc"], "x05")
    assert len(places) > 20 and np.isnan(places["v_mag"]).all()
    for ours, theirs in (("ra_deg", "RA"), ("dec_deg", "DEC")):
        assert places[ours] == pytest.approx(due[theirs].to_numpy(), abs=0.05 / 3600, rel=0)


BELT_ORBIT = arclink.Orbit(60_000.0, to_states(2.5, 0.1, 0.2, 1.0, 1.0, 0.6)[0])


@pytest.mark.parametrize(
    "time",
    [
        60_310.5,
        "2024-01-01T12:00",
        ["2024-01-01 14:00:00+02:00"],
        datetime.datetime(2024, 1, 1, 12),
        np.datetime64("2024-01-01T12:00:00.000000000"),
        pd.date_range("2024-01-01 02:00", periods=1, tz="Pacific/Honolulu"),
        Time("2024-01-01T12:00:37", scale="tai"),
        [Time(2460311.0, format="jd")],
    ],
)
def test_times_in_any_form(time):
    assert arclink.ephemeris(BELT_ORBIT, time)["mjd_utc"] == pytest.approx([60_310.5], abs=1e-9, rel=0)


@pytest.mark.parametrize(
    ("time", "station", "message"),
    [
        (2460311.0, "500", "not a Modified Julian Date"),
        (np.nan, "500", "not a Modified Julian Date"),
        ("tonight", "500", "neither an MJD nor a time"),
        (60_000, "C51", "no fixed site"),
        (60_000, "nowhere", "unknown station"),
    ],
)
def test_a_bad_time_or_station(time, station, message):
    with pytest.raises(arclink.ArclinkError, match=message):
        arclink.ephemeris(BELT_ORBIT, time, station)
