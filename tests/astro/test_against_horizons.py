"""Elements, motion and ephemerides against JPL Horizons and real observations."""

import csv
import json

import numpy as np
import pytest

from app.astro.brightness import apparent_minus_absolute
from app.astro.constants import ARCSEC, MJD_ZERO_JD
from app.astro.elements import ECLIPTIC_TO_ICRF, to_elements, to_states
from app.astro.ephemeris import predict, sky_axes
from app.astro.kepler import wrapped
from app.astro.observers import observer_position, observer_state
from app.astro.orbit_classes import orbit_class
from app.astro.planets import FIRST_MJD, SUN, hermite_slope_weights, hermite_weights, planet_table
from app.astro.timescales import utc_to_tdb


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def column(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows]).squeeze()


def icrf_states(rows):
    return (column(rows, "x", "y", "z", "vx", "vy", "vz").reshape(-1, 2, 3) @ ECLIPTIC_TO_ICRF.T).reshape(-1, 6)


def miss_arcsec(prediction, ra_deg, dec_deg):
    seen = sky_axes(np.radians(ra_deg), np.radians(dec_deg))[0]
    return np.linalg.norm(sky_axes(prediction.ra, prediction.dec)[0] - seen, axis=1) / ARCSEC


@pytest.fixture(scope="module")
def orbits(shared_data):
    return read(shared_data / "jpl/orbits.csv")


@pytest.fixture(scope="module")
def ephemerides(shared_data, orbits):
    """Each object's Horizons rows, with our prediction for them."""
    table, found = read(shared_data / "jpl/ephemerides.csv"), {}
    for orbit, state in zip(orbits, icrf_states(orbits), strict=True):
        rows = [row for row in table if row["targetname"].split("(")[-1] == orbit["targetname"].split("(")[-1]]
        mjd_utc = column(rows, "mjd_utc")
        observer = observer_state(np.array([row["observatory_code"] for row in rows]), mjd_utc)
        found[orbit["targetname"]] = rows, predict(state, float(orbit["mjd_tdb"]), utc_to_tdb(mjd_utc), *observer)
    return {name: pair for name, pair in found.items() if not name.startswith("1I")}  # 1I outgasses


def test_elements_both_ways_including_a_hyperbola(orbits):
    states, (a, e, q), angles = (
        icrf_states(orbits),
        column(orbits, "a", "e", "q").T,
        np.radians(column(orbits, "incl", "Omega", "w", "M")).T,
    )
    ours = to_elements(states)
    np.testing.assert_allclose([ours.a, ours.e, ours.q], [a, e, q], rtol=1e-8)
    assert np.abs(wrapped(np.array([ours.i, ours.node, ours.peri, ours.mean_anomaly]) - angles)).max() < 1e-8
    np.testing.assert_allclose(to_states(a, e, *angles), states, rtol=0, atol=1e-8)


def test_orbit_classes(orbits):
    classes = {
        row["targetname"].split()[1]: orbit_class(float(row["a"]), float(row["e"]), np.radians(float(row["incl"])))
        for row in orbits
    }
    expected = {
        "Eros": "NEO",
        "Hungaria": "Hungaria",
        "Hebe": "MBA",
        "Paris": "Trojan",
        "Pholus": "Centaur",
        "Albion": "TNO",
    }
    assert {name: classes[name] for name in expected} == expected


def test_positions_are_within_a_twentieth_of_an_arcsecond(ephemerides):
    worst = {name: miss_arcsec(ours, *column(rows, "RA", "DEC").T).max() for name, (rows, ours) in ephemerides.items()}
    print(
        *(f'{miss:.4f}" {name}, from {ephemerides[name][1].distance.min():.2f} au' for name, miss in worst.items()),
        sep="\n",
    )
    assert len(worst) == 27
    # Cruithne's state is 550 days from its ephemeris, and ASSIST's full model takes it to the same place as ours.
    assert worst.pop("3753 Cruithne (1986 TO)") < 0.11
    assert max(worst.values()) < 0.05


def test_distances_and_magnitudes(ephemerides):
    for rows, ours in ephemerides.values():
        np.testing.assert_allclose([ours.distance, ours.sun_distance], column(rows, "delta", "r").T, rtol=1e-6)
        if float(rows[0]["G"]) == 0.15 and ours.phase.max() < 2:
            v_mag = float(rows[0]["H"]) + apparent_minus_absolute(ours.sun_distance, ours.distance, ours.phase)
            np.testing.assert_allclose(v_mag, column(rows, "V"), atol=0.02)


def sun_state(mjd_tdb):
    day, s = int(mjd_tdb - FIRST_MJD), mjd_tdb % 1
    knots = planet_table()[day : day + 2, :, 3 * SUN : 3 * SUN + 3].reshape(4, 3)
    return np.concatenate([hermite_weights(s) @ knots, hermite_slope_weights(s) @ knots])


def test_three_asteroids_predict_their_real_observations_over_years(shared_data):
    observations = read(shared_data / "jpl/three_asteroids_observations.csv")
    for name, orbit in json.loads((shared_data / "jpl/three_asteroids_states.json").read_text()).items():
        rows = [row for row in observations if row["ObjID"] == name and row["stn"] == "F51"]
        times = np.array([row["obsTime"].rstrip("Z") for row in rows], dtype="datetime64[us]")
        mjd_utc, epoch = (
            (times - np.datetime64("1858-11-17")) / np.timedelta64(1, "D"),
            orbit["epoch_jd_tdb"] - MJD_ZERO_JD,
        )
        ours = predict(orbit["state"] - sun_state(epoch), epoch, utc_to_tdb(mjd_utc), observer_position("F51", mjd_utc))
        median = np.median(miss_arcsec(ours, *column(rows, "ra", "dec").T))
        print(f'{median:.3f}" {name}, {len(rows)} observations over {np.ptp(mjd_utc) / 365.25:.0f} years')
        assert median < 0.25
