import csv
import io
import math

import erfa
import numpy as np
import pytest
from sqlalchemy import insert

from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.ephemeris import predict
from app.astro.observers import fixed_site, observer_position
from app.astro.timescales import utc_to_tdb
from app.db.tables.orbits import orbits
from app.observing.ephemeris import Trajectory, ephemeris
from tests.api import world
from tests.api.world import get, refusal
from tests.support import pluto


def read_table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_places_agree_with_horizons(shared_data, engine):
    bodies = [body for body in read_table(shared_data / "jpl" / "orbits.csv") if 2 < float(body["a"]) < 50][::4]
    expected = read_table(shared_data / "jpl" / "ephemerides.csv")
    assert len(bodies) >= 3
    with world.make_client(engine, public_reading=True) as client:
        for orbit_id, body in enumerate(bodies, 1):
            rows = [r for r in expected if (r["targetname"], r["observatory_code"]) == (body["targetname"], "X05")]
            state = np.reshape([float(body[axis]) for axis in world.AXES], (2, 3)) @ ECLIPTIC_TO_ICRF.T
            jpl = {"state": state.ravel().tolist(), "epoch_mjd_tdb": body["mjd_tdb"], "h_mag": rows[0]["H"]}
            with engine.begin() as connection:
                connection.execute(insert(orbits), world.orbit_row(orbit_id, np.random.default_rng(0)) | jpl)
            places = get(client, f"/orbits/{orbit_id}/ephemeris", station="X05", time=[r["mjd_utc"] for r in rows])
            for place, row in zip(places["items"], rows, strict=True):
                angles = np.radians([place["ra_deg"], place["dec_deg"], float(row["RA"]), float(row["DEC"])])
                assert math.degrees(erfa.seps(*angles)) * 3600 < 0.05
                # Horizons gives the rates of the apparent place, on the axes of the date.
                rates = place["rate_east_arcsec_per_hour"], place["rate_north_arcsec_per_hour"]
                assert rates == pytest.approx((float(row["RA_rate"]), float(row["DEC_rate"])), abs=0.3)
                assert place["distance"] == pytest.approx(float(row["delta"]), rel=1e-5)
                assert place["phase_deg"] == pytest.approx(float(row["alpha"]), abs=0.02)
                assert row["G"] != "0.15" or place["v_mag"] == pytest.approx(float(row["V"]), abs=0.02)


def test_pluto_s_places_agree_with_skyfield(engine):
    due = pluto.seen_from_f51(pluto.EPOCH + np.array([-900.2, 0.3, 100.45, 2000.5]))
    orbit = {"state": pluto.state().tolist(), "epoch_mjd_tdb": pluto.EPOCH}
    with engine.begin() as connection:
        connection.execute(insert(orbits), world.orbit_row(1, np.random.default_rng(0)) | orbit)
    with world.make_client(engine, public_reading=True) as client:
        places = get(client, "/orbits/1/ephemeris", station="F51", time=due["mjd_utc"].tolist())["items"]
    tolerances = dict.fromkeys(("ra_deg", "dec_deg"), pluto.TOLERANCE_ARCSEC / 3600)
    tolerances |= {"distance": 1e-5, "phase_deg": 0.001}
    tolerances |= dict.fromkeys(("rate_east_arcsec_per_hour", "rate_north_arcsec_per_hour"), 0.002)
    for name, tolerance in tolerances.items():
        assert [place[name] for place in places] == pytest.approx(due[name].tolist(), abs=tolerance), name


def test_ellipse_matches_the_scatter_of_sampled_orbits(client):
    orbit = get(client, "/orbits/1")
    (place,) = get(client, "/orbits/1/ephemeris", station="F51", time=58300)["items"]
    states = np.random.default_rng(1).normal(orbit["state"], np.sqrt(np.diag(orbit["covariance"])), (500, 6))
    seen = [predict(s, orbit["epoch_mjd_tdb"], utc_to_tdb([58300]), observer_position("F51", 58300)) for s in states]
    east = np.degrees([p.ra[0] for p in seen]) * 3600 * math.cos(seen[0].dec[0])
    north = np.degrees([p.dec[0] for p in seen]) * 3600
    angle = math.radians(place["major_axis_angle_deg"])
    assert np.std(east * math.sin(angle) + north * math.cos(angle)) == pytest.approx(place["sigma_major_arcsec"], 0.1)
    assert np.std(east * math.cos(angle) - north * math.sin(angle)) == pytest.approx(place["sigma_minor_arcsec"], 0.1)


def test_altitudes_agree_with_erfa_at_a_site_without_a_code(client):
    site = {"longitude_deg": -70.75, "latitude_deg": -30.24, "height_m": 2650}
    places = get(client, "/orbits/1/ephemeris", **site, start="2018-06-21", stop="2018-06-22", step_hours=1)["items"]
    assert len(places) == 25 and places[-1]["time"] == "2018-06-22T00:00:00Z"
    for place in places:
        sky, ground = np.radians([place["ra_deg"], place["dec_deg"]]), np.radians([-70.75, -30.24])
        zenith_distance = erfa.atco13(*sky, 0, 0, 0, 0, 2400000.5, place["mjd_utc"], 0, *ground, 2650, *[0] * 5, 1)[1]
        assert place["altitude_deg"] == pytest.approx(90 - math.degrees(zenith_distance), abs=0.01)
    assert max(place["sun_altitude_deg"] for place in places) == pytest.approx(90 - 30.24 - 23.44, abs=0.5)


def test_csv_from_the_geocentre_without_a_magnitude(client):
    response = client.get("/orbits/5/ephemeris", params={"station": "500", "time": [58001, 58000], "format": "csv"})
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert [(row["time"], row["v_mag"], row["altitude_deg"]) for row in rows] == [
        ("2017-09-05T00:00:00+00:00", "", ""),
        ("2017-09-04T00:00:00+00:00", "", ""),
    ]


def test_an_orbit_without_covariance_or_magnitude_claims_neither():
    table = ephemeris(Trajectory([2.5, 0, 0, 0, 0.01, 0.004], 60000), fixed_site("F51"), [60010, 60020])
    unknown = {name for name, column in table.items() if np.isnan(column).all()}
    assert unknown == {"v_mag", "sigma_major_arcsec", "sigma_minor_arcsec", "major_axis_angle_deg"}


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"station": "?!?", "time": 58000}, "unknown station"),
        ({"station": "C51", "time": 58000}, "no fixed site"),
        ({"station": "F51", "latitude_deg": 3, "time": 58000}, "either station"),
        ({"time": 58000}, "either station"),
        ({"station": "F51"}, "either time"),
        ({"station": "F51", "time": 58000, "stop": 58001}, "either time"),
        ({"station": "F51", "start": 58001, "stop": 58000}, "stop is before start"),
        ({"station": "F51", "start": 20000, "stop": 80000, "step_hours": 0.001}, "limit is 2000"),
        ({"station": "F51", "time": "2300-01-01"}, "1900-2099"),
    ],
)
def test_wrong_query_is_named(client, query, cause):
    status, detail = refusal(client.get("/orbits/1/ephemeris", params=query))
    assert status == 422 and cause in detail
