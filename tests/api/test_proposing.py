"""Taking in proposed linkages, before any worker fits them."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text, update

from app.db.tables.observations import tracklets
from tests.api import world
from tests.api.world import get, refusal

HEADER = {"name": "A. Name", "email": "a@example.org"}
TRIPLES = [["T0205", "20170904", "F51"], ["T0206", "2017 09 11.42", "F51"], ["T0207", "2017-09-18T09:36:00Z", "G96"]]


def propose(client, names, **more):
    return client.post("/proposed-linkages", json={"tracklets": names, **more})


def jobs_for(engine, proposed_id):
    with engine.connect() as connection:
        count = text("SELECT count(*) FROM procrastinate_jobs WHERE task_name LIKE 'fit_%' AND args->>'row_id' = :id")
        return connection.scalar(count, {"id": str(proposed_id)})


def test_the_same_set_however_named_is_one_proposal(client, filled):
    first = propose(client, TRIPLES, comment="<b>=1</b>")
    assert first.status_code == 202
    shown = get(client, first.headers["Location"].removeprefix("/api/v1"))
    assert (shown["status"], shown["tracklet_ids"], shown["comment"]) == ("queued", [205, 206, 207], "<b>=1</b>")
    again = propose(client, [207, TRIPLES[0], 206])
    assert (again.status_code, again.json()) == (200, shown)
    assert jobs_for(filled, shown["id"]) == 1
    assert shown in get(client, "/proposed-linkages", status="queued", submitted_by="a admin")["items"]
    assert get(client, "/proposed-linkages", submitted_by="nobody")["items"] == []


def test_simultaneous_repeats_make_one_proposal(client, filled):
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: propose(client, [301, 302, 303]), range(8)))
    assert sorted(response.status_code for response in responses) == [200] * 7 + [202]
    (proposed_id,) = {response.json()["id"] for response in responses}
    assert jobs_for(filled, proposed_id) == 1


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ([1, 2], "3 to 100 tracklets, not 2"),
        (list(range(1, 102)), "not 101"),
        ([1, 2, 99999], "no tracklet 99999"),
        ([1, 2, world.WITHDRAWN], "withdrawn on 2024-01-01"),
        ([205, 206, TRIPLES[0]], "205 is named 2 times"),
        ([1, 2, ["T0205", "20170905", "F51"]], "no tracklet 'T0205' from F51 has a detection on 2017-09-05"),
        ([1, 2, ["T0205", "2017 09 04.9", "F51"]], "near 2017-09-04T21:36:00Z"),
        ([1, 2, ["T0205", "9999 12 31.99999999999", "F51"]], "tracklets[2]"),
        ([1, 2, ["T0205", "04/09/2017", "F51"]], "tracklets[2]"),
        ([1, 2, True], "tracklets.2"),
    ],
)
def test_wrong_set_is_refused_with_its_cause(client, names, cause):
    status, detail = refusal(propose(client, names))
    assert status == 422 and cause in detail


@pytest.mark.parametrize(
    "body", [rb'{"tracklets": [1, 2, 3], "comment": "\u0000"}', rb'{"\ud800": NaN}', b"[" * 9999, b"\xff"]
)
def test_unstorable_json_is_refused(client, body):
    assert refusal(client.post("/proposed-linkages", content=body, headers={"Content-Type": "application/json"}))[1]


def test_shared_trksub_is_never_guessed(engine):
    world.fill(engine)
    with world.make_client(engine, world.make_tokens(engine)["contributor"]) as client:
        with engine.begin() as connection:
            connection.execute(update(tracklets).where(tracklets.c.id == 209).values(trksub="T0205"))
        assert "any of the tracklets [205, 209]" in refusal(propose(client, TRIPLES))[1]
        with engine.begin() as connection:
            connection.execute(update(tracklets).where(tracklets.c.id == 205).values(withdrawn_at=world.FIRST_UPDATE))
        assert propose(client, TRIPLES).json()["tracklet_ids"] == [206, 207, 209]


def test_identifications_file_is_answered_link_by_link(client):
    good = [["T0221", "20170904", "F51"], ["T0222", "20170911", "G96"], ["T0223", "20170918", "F51"]]
    links = {
        "link_0": {"trksubs": good},
        "link_1": {"trksubs": [*good[:2], ["absent", "20170918", "F51"]]},
        "link_2": {"trksubs": good, "designations": ["K20X01A"]},
        "link_3": {"trksubs": good[::-1]},
    }
    content = json.dumps({"header": HEADER, "links": links}).encode("utf-16")
    first, again = (client.post("/proposed-linkages/identifications", content=content) for _ in range(2))
    assert (first.status_code, again.status_code, again.json()) == (202, 200, first.json())
    taken, absent, designated, repeated = first.json()["items"]
    assert taken["proposed_linkage"]["tracklet_ids"] == [221, 222, 223]
    assert repeated == taken | {"link": "link_3"}
    assert "'absent'" in absent["problem"] and "designated" in designated["problem"]


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"content": b'{"header":\n?'}, 422, "line 2"),
        ({"content": b" "}, 422, "empty"),
        ({"files": {"file": b"{}"}}, 415, "--data-binary"),
        (
            {"json": {"header": HEADER, "links": {f"{n}": {"trksubs": TRIPLES} for n in range(101)}}},
            422,
            "limit is 100",
        ),
    ],
)
def test_wrong_file_is_refused_with_its_cause(client, request_, status, cause):
    answer = refusal(client.post("/proposed-linkages/identifications", **request_))
    assert answer[0] == status and cause in answer[1]


def test_a_link_may_have_a_partial_orbit_and_a_triple_for_each_detection(client):
    link = {"trksubs": [*TRIPLES, ["T0205", "2017 09 04.41", "F51"]], "orbit": {"eccentricity": 0.3}}
    answer = client.post("/proposed-linkages/identifications", json={"header": HEADER, "links": {"link_0": link}})
    assert answer.json()["items"][0]["proposed_linkage"]["tracklet_ids"] == [205, 206, 207]
    assert "not 1" in refusal(propose(client, [TRIPLES[0]] * 3))[1]


def test_dates_may_be_the_nights_that_the_pages_show(engine):
    world.fill(engine)
    with engine.begin() as connection:  # as for an evening in Europe
        connection.execute(update(tracklets).values(night=tracklets.c.night + 1))
    nights = [["T0205", "20170905", "F51"], ["T0206", "20170912", "F51"], ["T0207", "20170919", "G96"]]
    with world.make_client(engine, world.make_tokens(engine)["admin"]) as client:
        assert propose(client, nights).json()["tracklet_ids"] == [205, 206, 207]
