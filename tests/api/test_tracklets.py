import csv
import io

import erfa
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.api.routes.tracklets import Tracklet
from app.formats.spreadsheet import cell_text
from tests.api import world
from tests.api.world import get, refusal, walk


@pytest.fixture(scope="module")
def everything(client):
    return walk(client, "/tracklets", limit=1000)


def found(client, **query):
    return [tracklet["id"] for tracklet in walk(client, "/tracklets", **query)]


def inside(everything, ra, dec, radius):
    places = np.radians([[tracklet["ra_deg"], tracklet["dec_deg"]] for tracklet in everything])
    return (1 + np.flatnonzero(np.degrees(erfa.seps(*places.T, *np.radians([ra, dec]))) <= radius)).tolist()


@given(st.integers(0, world.N_TRACKLETS - 1), st.floats(-1, 1), st.floats(0.01, 10))
@example(0, 0.0, 1e-6)
def test_cone_agrees_with_erfa(client, everything, index, shift, radius):
    ra, dec = (everything[index]["ra_deg"] + shift) % 360, everything[index]["dec_deg"]
    assert found(client, ra_deg=ra, dec_deg=dec, radius_deg=radius) == inside(everything, ra, dec, radius)


@pytest.mark.parametrize(("ra", "dec"), [(0, 0), (360, 0), (359, 3), (1e-300, 1e-300), (10, 90), (200, -88), (0, 84.9)])
def test_cone_across_the_wrap_and_the_poles(client, everything, ra, dec):
    expected = inside(everything, ra, dec, 5)
    assert len(expected) > 20
    assert found(client, ra_deg=ra, dec_deg=dec, radius_deg=5, limit=40) == expected


def test_cone_with_times_in_either_form(client, everything):
    expected = [n for n in inside(everything, 0, 0, 8) if world.night_of(n) == 58014]
    cone = {"ra_deg": 0, "dec_deg": 0, "radius_deg": 8}
    assert found(client, **cone, start="2017-09-18T09:50:20Z", stop=58014.4101) == expected != []
    assert found(client, **cone, start="2017-09-18T09:50:30Z", stop=58015) == []


def test_listed_rows_are_what_their_model_says(everything):
    assert [Tracklet(**row).model_dump(mode="json") for row in everything] == everything


def test_other_filters(client):
    assert found(client, trksub="T0003", station="g96") == [3]
    assert found(client, trksub="T0003", station="F51") == found(client, trksub="t0003") == []
    assert found(client, withdrawn=True, linked=False) == [world.WITHDRAWN]
    assert len(found(client, linked=True, withdrawn=False)) == 4 * (world.N_ORBITS - 1)


@pytest.mark.parametrize("trksub", world.HOSTILE)
def test_hostile_trksub_stays_text(client, trksub):
    response = client.get("/tracklets", params={"trksub": trksub})
    assert response.headers["content-type"] == "application/json"
    assert [tracklet["trksub"] for tracklet in response.json()["items"]] == [trksub]
    (row,) = csv.DictReader(io.StringIO(client.get("/tracklets", params={"trksub": trksub, "format": "csv"}).text))
    assert row["trksub"][0] not in "=+-@" and cell_text(row["trksub"]) == trksub
    assert float(row["rate_north_arcsec_per_hour"]) == pytest.approx(-18)


def test_detail_and_orbit(client):
    tracklet = get(client, "/tracklets/5")
    assert (tracklet["mjd_utc"], tracklet["rate_east_arcsec_per_hour"]) == pytest.approx((58000.41, 36), abs=1e-8)
    assert [detection["mjd_utc"] for detection in tracklet["detections"]] == [58000.4, 58000.42]
    assert tracklet["detections"][0]["sigma_east_arcsec"] == pytest.approx(0.2)
    assert get(client, "/tracklets/5/orbit") == get(client, f"/orbits/{tracklet['orbit_id']}")
    assert refusal(client.get("/tracklets/900/orbit")) == (404, "tracklet 900 is in no orbit")


def test_edges_and_cycles_from_every_corner(client):
    edges = walk(client, "/tracklets/2/edges", limit=1)
    assert [(edge["i"], edge["j"], edge["solution"]) for edge in edges] == [(2, 1, 0), (2, 1, 1), (3, 2, 0)]
    assert edges[0]["elements"]["i_deg"] == pytest.approx(get(client, "/orbits/1")["i_deg"])
    cycles = walk(client, "/tracklets/3/cycles", limit=2)
    assert [(c["i"], c["j"], c["k"], c["elements"] is None) for c in cycles] == [
        (3, 2, 1, False),
        (4, 3, 2, True),
        (9, 8, 3, True),
    ]


@pytest.mark.parametrize("ending", ["", "/orbit", "/edges", "/cycles"])
def test_missing_tracklet(client, ending):
    assert refusal(client.get(f"/tracklets/9999{ending}")) == (404, "there is no tracklet 9999")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"ra_deg": 1, "dec_deg": 1}, "radius_deg"),
        ({"ra_deg": 1, "dec_deg": 1, "radius_deg": 11}, "radius_deg"),
        ({"start": 58001, "stop": 58000}, "stop is before start"),
        ({"start": 2458000.5}, "MJD"),
        ({"trksub": "a\0"}, "NUL"),
    ],
)
def test_wrong_query_is_named(client, query, cause):
    status, detail = refusal(client.get("/tracklets", params=query))
    assert status == 422 and cause in detail
