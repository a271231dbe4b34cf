"""`arclink.ephemeris`."""

import datetime

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

import arclink
from app.astro.elements import ECLIPTIC_TO_ICRF, to_states
from tests.support import pluto


def test_an_ephemeris_against_horizons(shared_data):
    row = pd.read_csv(shared_data / "jpl/orbits.csv").iloc[0]
    state = (row[["x", "y", "z", "vx", "vy", "vz"]].to_numpy(float).reshape(2, 3) @ ECLIPTIC_TO_ICRF.T).ravel()
    due = pd.read_csv(shared_data / "jpl/ephemerides.csv")
    due = due[(due["targetname"] == row["targetname"]) & (due["observatory_code"] == "X05")]
    places = arclink.ephemeris(arclink.Orbit(row["mjd_tdb"], state), due["mjd_utc"], "x05")
    assert len(places) > 20 and np.isnan(places["v_mag"]).all()
    for ours, theirs in (("ra_deg", "RA"), ("dec_deg", "DEC")):
        assert places[ours] == pytest.approx(due[theirs].to_numpy(), abs=0.05 / 3600, rel=0)


def test_an_ephemeris_against_skyfield():
    due = pluto.seen_from_f51(pluto.EPOCH + np.linspace(-1000, 1000, 9))
    places = arclink.ephemeris(arclink.Orbit(pluto.EPOCH, pluto.state()), due["mjd_utc"], "f51")
    assert np.isnan(places["v_mag"]).all()
    for name in ("ra_deg", "dec_deg"):
        assert places[name] == pytest.approx(due[name].to_numpy(), abs=pluto.TOLERANCE_ARCSEC / 3600, rel=0)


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
