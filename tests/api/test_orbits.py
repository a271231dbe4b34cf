import base64
import csv
import io
import json
import math

import numpy as np
import pytest
from sqlalchemy import func, select, update

from app.db.tables.orbits import orbits
from tests.api import world
from tests.api.world import get, refusal, walk

SORTS = ["id", "a", "e", "i_deg", "q", "h_mag", "arc_days", "n_nights", "false_probability", "updated_at"]


@pytest.fixture(scope="module")
def everything(client):
    return get(client, "/orbits")["items"]


def ids(items):
    return [item["id"] for item in items]


def test_list_holds_the_current_linkages_in_degrees(filled, everything):
    assert set(range(1, world.N_ORBITS + 1)) - set(ids(everything)) == {world.MERGED, world.TRIPLE}
    with filled.connect() as connection:
        stored = connection.execute(select(orbits).where(orbits.c.id == 1)).one()
    assert everything[0]["a"] == stored.a
    for name in ("i", "node", "peri", "mean_anomaly"):
        assert everything[0][f"{name}_deg"] == pytest.approx(math.degrees(getattr(stored, name)))


@pytest.mark.parametrize(
    ("query", "keep"),
    [
        ({"a_min": 2.1, "a_max": 3.3}, lambda o: 2.1 <= o["a"] <= 3.3),
        ({"e_min": 0.2, "e_max": 0.4}, lambda o: 0.2 <= o["e"] <= 0.4),
        ({"i_min": 5, "i_max": 20}, lambda o: 5 <= o["i_deg"] <= 20),
        ({"q_min": 1, "q_max": 2}, lambda o: 1 <= o["q"] <= 2),
        ({"h_min": 18}, lambda o: o["h_mag"] is not None and o["h_mag"] >= 18),
        ({"arc_max": 100}, lambda o: o["arc_days"] <= 100),
        ({"nights_min": 5, "nights_max": 5}, lambda o: o["n_nights"] == 5),
        ({"orbit_class": ["NEO", "MBA"]}, lambda o: o["orbit_class"] in ("NEO", "MBA")),
        ({"class_is_uncertain": True}, lambda o: o["class_probability"] < 0.9),
        ({"class_is_uncertain": False}, lambda o: o["class_probability"] >= 0.9),
        ({"grade": "tentative"}, lambda o: o["id"] % 4 == 0),
        ({"eligible": True}, lambda o: o["id"] % 2 == 0 and o["e"] < 1),
        ({"eligible": False}, lambda o: o["id"] % 2 == 1 or o["e"] >= 1),
        ({"eligible": True, "rule_set": "paper"}, lambda o: o["id"] % 2 == 0),
        ({"id": [3, 5, 999], "known": False, "review_state": "pending"}, lambda o: o["id"] in (3, 5)),
        ({"grade": "secure", "a_min": 3}, lambda o: o["id"] % 4 and o["a"] >= 3),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_filter(client, everything, query, keep):
    expected = ids(filter(keep, everything))
    assert 0 < len(expected) < len(everything)
    assert ids(walk(client, "/orbits", limit=9, **query)) == expected


def test_requests_with_the_same_filters_keep_their_own_values(client, everything):
    for lowest, wanted in [(2.5, range(1, 30)), (1.0, range(5, 9)), (2.0, range(10, 40))]:
        query = {"a_min": lowest, "id": list(wanted), "e_max": 0.9}
        expected = ids(o for o in everything if o["a"] >= lowest and o["id"] in wanted and o["e"] <= 0.9)
        assert expected and ids(walk(client, "/orbits", limit=len(wanted) // 3, **query)) == expected
        assert len(client.get("/orbits", params=query | {"format": "mpcorb"}).text.splitlines()) == len(expected)


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("name", SORTS)
def test_pages_follow_the_order_through_ties_and_blanks(client, everything, name, sign):
    expected = sorted(everything, key=lambda o: (o[name] is None, o[name] or 0, o["id"]), reverse=bool(sign))
    assert ids(walk(client, "/orbits", sort=sign + name, limit=7)) == ids(expected)
    near_earth = ids(orbit for orbit in expected if orbit["orbit_class"] == "NEO")
    assert ids(walk(client, "/orbits", sort=sign + name, orbit_class="NEO", limit=3)) == near_earth


def test_changed_since_includes_orbits_that_ended(client):
    changed = walk(client, "/orbits", changed_since="2024-01-19T02:00:00+02:00")
    assert [(o["id"], o["status"], o["merged_into"]) for o in changed] == [
        (36, "current", None),
        (37, "current", None),
        (world.MERGED, "merged", 1),
        (world.HYPERBOLIC, "current", None),
    ]
    assert world.TRIPLE in ids(walk(client, "/orbits", linkages_only=False))


def test_polling_misses_no_change_that_was_under_way(engine):
    world.fill(engine)
    with world.make_client(engine, public_reading=True) as client, engine.connect() as worker:
        worker.execute(update(orbits).where(orbits.c.id == 7).values(updated_at=func.now()))
        first = get(client, "/orbits", changed_since="2025-01-01")
        worker.commit()
        assert first["items"] == []
        assert ids(walk(client, "/orbits", changed_since=first["synced_to"])) == [7]


def test_csv_holds_what_json_does(client, everything):
    response = client.get("/orbits", params={"format": "csv", "limit": 30})
    rest = client.get(response.links["next"]["url"].removeprefix("/api/v1"))
    rows = [row for page in (response, rest) for row in csv.DictReader(io.StringIO(page.text))]
    assert response.headers["content-type"].startswith("text/csv") and not rest.links
    assert rows[0].keys() == everything[0].keys()
    assert [(float(row["a"]), row["eligible_under"].split()) for row in rows] == [
        (orbit["a"], orbit["eligible_under"]) for orbit in everything
    ]


def test_detail(client):
    orbit = get(client, "/orbits/1")
    assert np.diag(orbit["covariance"])[:2].tolist() == [1e-10, 4e-10] and len(orbit["state"]) == 6
    assert 0 < orbit["sigmas"]["a"] < 0.01
    assert [member["trksub"] for member in orbit["members"]] == ["T0001", "T0002", "T0003", "T0004"]
    first = orbit["members"][0]
    assert (first["mjd_utc"], first["residual_east_arcsec"], first["used"]) == (
        [58000.4, 58000.42],
        [0.1, -0.2],
        [True, False],
    )
    assert [(entry["event"], entry["tracklet_ids"]) for entry in orbit["history"]] == [("created", [1, 2, 3, 4])]


def test_eligibility_names_the_failed_rule(client):
    answer = get(client, "/orbits/1/eligibility")
    assert (answer["rule_set"], answer["eligible"]) == ("mpc-2026", False)
    assert [check["code"] for check in answer["checks"] if not check["passed"] and check["remedy"]] == ["apparitions"]
    assert get(client, f"/orbits/{world.HYPERBOLIC}/eligibility", rule_set="paper")["eligible"]
    assert not get(client, f"/orbits/{world.MERGED}/eligibility")["eligible"]


def test_ended_orbit_keeps_its_history(client):
    orbit = get(client, f"/orbits/{world.MERGED}")
    assert (orbit["merged_into"], orbit["members"]) == (1, [])
    assert orbit["history"][0]["tracklet_ids"] == world.member_ids(world.MERGED)


def cursor(*values):
    return base64.urlsafe_b64encode(json.dumps(values).encode()).decode()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"amin": 2}, "amin"),
        ({"grade": ["secure", "tentative"]}, "given twice"),
        ({"a_min": "nan"}, "a_min"),
        ({"e_min": 0.5, "e_max": 0.1}, "e_min is above e_max"),
        ({"limit": 1001}, "limit is 1000"),
        ({"sort": "a; DROP TABLE orbits"}, "sort"),
        ({"rule_set": "other"}, "mpc-2026, paper"),
        ({"changed_since": "yesterday"}, "2024-03-01"),
        ({"epoch_mjd_tt": 60000}, "format=mpcorb"),
        ({"cursor": "é"}, "cursor"),
        ({"cursor": cursor("id", 2**40)}, "cursor"),
        ({"cursor": cursor("id", 1, 2)}, "cursor"),
        ({"cursor": cursor("e", 0.1, 2), "sort": "a"}, "cursor"),
        ({"cursor": cursor("updated_at", [], 2), "sort": "updated_at"}, "cursor"),
    ],
)
def test_wrong_query_is_named(client, query, cause):
    status, detail = refusal(client.get("/orbits", params=query))
    assert status == 422 and cause in detail


@pytest.mark.parametrize("ending", ["", "/eligibility", "/ephemeris"])
def test_missing_orbit(client, ending):
    assert refusal(client.get(f"/orbits/999{ending}")) == (404, "there is no orbit 999")
