"""What the workers make of uploads and proposed linkages."""

import csv
import gzip
import io

import pytest
from sqlalchemy import update

from app.db import tokens
from app.db.orbits import reject_all
from app.db.tables.orbits import orbits as orbit_rows
from app.errors import ArclinkError
from app.ingest import ingest_files
from app.review.upkeep import sync
from app.settings.ingest import IngestSettings
from tests.api import survey, world
from tests.api.world import get
from worker.jobs.tasks import proposed, uploads


@pytest.fixture
def client(engine):
    with world.make_client(engine, world.make_tokens(engine)["contributor"]) as client:
        yield client


@pytest.fixture
def unlinked(engine, tmp_path):
    for name in survey.ELEMENTS:
        (tmp_path / name).write_bytes(survey.observations(name))
    ingest_files(engine, [tmp_path / name for name in survey.ELEMENTS], IngestSettings())


@pytest.fixture
def answer(client, run_jobs):
    def post_and_wait(path, **request):
        location = client.post(path, **request).headers["Location"]
        run_jobs()
        return get(client, location.removeprefix("/api/v1"))

    return post_and_wait


@pytest.fixture
def propose(answer, unlinked):
    return lambda names: answer("/proposed-linkages", json={"tracklets": names})


def test_good_proposal_becomes_a_candidate(client, propose):
    result = propose(survey.triples("a"))
    assert (result["status"], result["fit"]["grade"]) == ("linked", "secure")
    assert result["fit"]["a"] == pytest.approx(survey.ELEMENTS["a"][0], abs=0.01)
    (orbit,) = get(client, "/orbits", review_state="pending", eligible=True)["items"]
    assert (orbit["id"], orbit["n_tracklets"]) == (result["orbit_id"], 5)

    proposed.fit_proposed_linkage(result["id"])  # as after a crash
    assert propose(survey.triples("a")[::-1]) == result
    part = propose(survey.triples("a", range(4)))
    assert (part["status"], part["orbit_id"]) == ("linked", orbit["id"])
    assert get(client, "/orbits", status="any")["items"] == [orbit]


def test_stranger_among_the_tracklets_is_named(client, propose):
    result = propose(survey.triples("a", [0, 1, 3, 4]) + survey.triples("b", [2]))
    (stranger,) = get(client, "/tracklets", trksub="b2")["items"]
    assert (result["status"], result["misfit_ids"], result["fit"]) == ("misfit", [stranger["id"]], None)
    assert "b2" in result["reason"] and get(client, "/orbits")["items"] == []


def test_proposal_extends_an_orbit_under_its_id(client, propose):
    first, second = propose(survey.triples("a", range(4))), propose(survey.triples("a"))
    history = get(client, f"/orbits/{first['orbit_id']}")["history"]
    assert (second["orbit_id"], history[-1]["tracklet_ids"]) == (first["orbit_id"], second["tracklet_ids"])


def test_set_that_loses_to_a_better_orbit_is_declined(engine, propose):
    orbit_id = propose(survey.triples("a", range(4)))["orbit_id"]
    with engine.begin() as connection:
        connection.execute(update(orbit_rows).values(rank=1e9))
    result = propose(survey.triples("a", [0, 1, 4]))
    assert result["status"] == "declined" and f"is in orbit {orbit_id}" in result["reason"]


def test_rejected_set_is_declined(client, engine, propose):
    orbit_id = propose(survey.triples("a"))["orbit_id"]
    with engine.begin() as connection:
        reject_all(connection, [orbit_id])
        sync.refresh(connection, [orbit_id])
    result = propose(survey.triples("a", range(4)))
    assert (result["status"], result["orbit_id"]) == ("declined", None) and "rejected" in result["reason"]
    assert result["fit"]["n_tracklets"] == 4 and get(client, "/orbits")["items"] == []


def test_proposal_whose_job_failed_can_be_sent_again(monkeypatch, propose):
    def fail(*_):
        raise ArclinkError("out of order")

    with monkeypatch.context() as patch:
        patch.setattr(proposed, "fit_tracklets", fail)
        failed = propose(survey.triples("a"))
    again = propose(survey.triples("a"))
    assert (failed["status"], failed["reason"]) == ("failed", "out of order")
    assert (again["id"], again["status"], again["reason"]) == (failed["id"], "linked", None)


def test_upload_is_ingested_accounted_for_and_linked(client, answer):
    content = gzip.compress(survey.observations("a") + b"=1+1,F51,never,1,1,20,V\n")
    upload = answer("/uploads", content=content)
    (file,) = upload["report"]["files"]
    assert (upload["status"], file["name"], file["stored"], file["skipped"]) == ("ingested", "upload 1", 20, 1)
    (note,) = csv.DictReader(io.StringIO(client.get("/uploads/1/notes", params={"format": "csv"}).text))
    assert note["first_line"] == "22" and note["excerpt"].startswith("'=1+1")
    assert [orbit["n_tracklets"] for orbit in get(client, "/orbits")["items"]] == [5]

    uploads.ingest_upload(upload["id"])  # as after a crash
    again = client.post("/uploads", content=content)
    assert (again.status_code, again.json()) == (200, upload)
    assert len(get(client, "/uploads")["items"]) == 1


def test_unreadable_upload_is_refused_and_changes_nothing(client, answer):
    upload = answer("/uploads", content=gzip.compress(survey.observations("a"))[:-20])
    assert (upload["status"], upload["reason"]) == ("refused", "upload 1: the gzip file is truncated")
    assert get(client, "/tracklets")["items"] == get(client, "/uploads/1/notes")["items"] == []


@pytest.mark.slow
def test_an_upload_is_undone_by_its_sender_and_by_no_other_contributor(client, engine, answer, run_jobs):
    upload = answer("/uploads", content=b"".join(map(survey.observations, survey.ELEMENTS)))
    assert get(client, "/orbits")["items"] and get(client, "/tracklets/1")["source"] == "upload:a contributor"
    with engine.begin() as connection:
        stranger = {"Authorization": f"Bearer {tokens.create_token(connection, 'other', tokens.Role.CONTRIBUTOR)}"}
    assert client.post(f"/uploads/{upload['id']}/undo", headers=stranger).status_code == 403
    assert client.post(f"/uploads/{upload['id']}/undo").json()["report"]["undone_at"]
    run_jobs()
    assert get(client, "/orbits")["items"] == get(client, "/tracklets", withdrawn=False)["items"] == []
    assert client.post(f"/uploads/{upload['id']}/undo").status_code == 409
