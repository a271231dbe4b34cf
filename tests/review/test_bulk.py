"""Review by the thousand: warnings, ranges, bulk decisions, skipping, notes and undoing a rejection."""

import io
import json
import re
import zipfile

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import insert, select

from app.astro import elements
from app.db import tokens
from app.db.orbits import HAS_PATRON
from app.db.runs import request_run
from app.db.tables.orbits import orbits, rivals, vetoes
from app.errors import ArclinkError
from app.review import bulk, decisions, queue
from app.review.candidates import events
from app.review.decisions import Decision
from app.review.errors import ConflictError
from app.review.warnings import warnings_of
from app.service import create_app
from app.settings import Settings
from app.settings.review import ReviewSettings
from tests.support.pages import HOSTILE, Browser
from tests.support.sky import ELIGIBLE, INELIGIBLE

SETTINGS = ReviewSettings()


def listed(sky, **chosen):
    return [row.orbit_id for row in sky.do(queue.page, queue.Selection.usual(SETTINGS, **chosen), None)]


def states(sky, *asteroids):
    return [sky.candidate(asteroid).state for asteroid in asteroids]


@pytest.fixture
def api(sky):
    secret = sky.do(tokens.create_token, "script", "admin")
    address, headers = "http://testserver/api/v1", {"Authorization": f"Bearer {secret}"}
    with TestClient(create_app(sky.engine, Settings()), base_url=address, headers=headers) as client:
        yield client


@pytest.mark.slow
def test_warnings_come_first_and_can_be_asked_for(sky):
    plain = sky.link(false_probability=1e-9)
    cases = {
        "neo": sky.link(q=1.1),
        "distant": sky.link(a=44.0, h_mag=7.0),
        "bright": sky.link(h_mag=15.9),
        "poor-fit": sky.link(normalised_rms=1.8),
        "rival": sky.link(rank=20.0),
        "twin": sky.link(),
        "lone-tracklet": sky.link((0, 6, 21, 470, 940)),
    }
    sky.observe(ELIGIBLE[:1], state=cases["twin"].state)
    rival = {"orbit_id": cases["rival"].id, "tracklet_ids": [1, 2, 3], "rms_arcsec": 0.1, "false_probability": 0.5}
    sky.do(lambda connection: connection.execute(insert(rivals), [rival | {"rank": 12.0}]))
    expected = {asteroid.id: [code] for code, asteroid in cases.items()} | {plain.id: []}
    assert sky.do(warnings_of, list(expected), SETTINGS.rule_set) == expected
    assert all(listed(sky, warning=code) == [asteroid.id] for code, asteroid in cases.items())
    quick = [asteroid.id for asteroid in list(cases.values())[:5]]
    assert (sorted(listed(sky)[:5]), listed(sky)[5], listed(sky, order="rank")[0]) == (quick, plain.id, plain.id)
    assert sorted(listed(sky, warning="some")) == quick and len(listed(sky, warning="none")) == 3


def test_ranges_of_elements(sky):
    small, large = sky.link(a=2.2, e=0.05, i=0.1, h_mag=19.0), sky.link(a=3.1, e=0.3, i=0.4, h_mag=None)
    for bounds, kept in [
        ({"a_max": 2.5}, small),
        ({"e_min": 0.1}, large),
        ({"i_min": 10}, large),
        ({"h_min": 0}, small),
    ]:
        assert listed(sky, **bounds) == [kept.id]
    assert listed(sky, a_min=2.2, a_max=3.1, i_max=23) == [small.id, large.id]


@pytest.mark.slow
def test_bulk_approval_has_the_guards_of_one(sky, approve):
    good, failing, done, withdrawn = sky.link(), sky.link(INELIGIBLE), approve(sky.link()), sky.link()
    sky.withdraw(withdrawn.tracklet_ids[0])
    ids = [good.id, failing.id, done.id, withdrawn.id, 999, 2**40]
    plan = sky.do(bulk.preview, "approve", ids, SETTINGS)
    assert (plan.ready, list(plan.objections), list(plan.obstacles)) == ([good.id], [failing.id], ids[2:])
    with pytest.raises(ConflictError, match=re.escape(plan.objections[failing.id][0])):
        approve(failing)
    sky.do(bulk.decide, "approve", ids, SETTINGS, actor="first", seen=plan.seen)
    assert states(sky, good, failing, withdrawn) == ["approved", "pending", "pending"]
    sky.do(bulk.decide, "approve", ids, SETTINGS, actor="first", comment="checked", force=True)
    assert states(sky, failing, withdrawn) == ["approved", "pending"]
    assert sky.do(events.history, failing.id)[0].comment.startswith("checked\nOverridden: It does not meet")


@pytest.mark.parametrize("change", ["refitted", "another arrives"])
def test_nothing_is_saved_if_the_preview_is_out_of_date(sky, change):
    first, second, everything = sky.link(), sky.link((*ELIGIBLE, 500)), queue.Selection.usual(SETTINGS)
    seen = sky.do(bulk.preview, "approve", everything, SETTINGS).seen
    sky.store(second, slice(5)) if change == "refitted" else sky.link()
    with pytest.raises(ConflictError, match="changed since the preview"):
        sky.do(bulk.decide, "approve", everything, SETTINGS, actor="first", seen=seen)
    assert states(sky, first, second) == ["pending", "pending"]


def test_bulk_rejection_vetoes_each_set(sky):
    asteroids = [sky.link() for _ in range(3)]
    ids = [asteroid.id for asteroid in asteroids[:2]]
    with pytest.raises(ArclinkError, match="needs a reason"):
        sky.do(bulk.decide, "reject", ids, SETTINGS, actor="first")
    sky.do(bulk.decide, "reject", ids, SETTINGS, actor="first", comment="stars")
    assert states(sky, *asteroids) == ["rejected", "rejected", "pending"]
    stored = sky.do(lambda connection: connection.scalars(select(vetoes.c.tracklet_ids).order_by("orbit_id")).all())
    assert stored == [asteroid.tracklet_ids for asteroid in asteroids[:2]]


def test_a_skip_or_a_note_decides_nothing(sky):
    first, second = sky.link(), sky.link()
    revision = sky.candidate(first).revision
    sky.do(decisions.skip, Decision(first.id, "first"))
    sky.do(decisions.add_note, Decision(first.id, "first", comment="ask the observer"))
    assert listed(sky) == [second.id, first.id] and sky.candidate(first).revision == revision
    assert [event.action for event in sky.do(events.history, first.id)] == ["noted", "skipped"]
    assert not sky.do(lambda connection: connection.scalars(select(orbits.c.id).where(HAS_PATRON)).all())


@pytest.mark.slow
def test_a_rejection_is_undone_under_the_same_id(sky, run_jobs, approve):
    asteroid = sky.link()
    sky.do(decisions.reject, Decision(asteroid.id, "first", comment="a slip"))
    sky.do(request_run, Settings().linking)
    run_jobs()
    assert listed(sky) == []
    sky.do(decisions.reopen, Decision(asteroid.id, "first"))
    with pytest.raises(ConflictError, match="waiting for a refit"):
        approve(asteroid)
    run_jobs()
    candidate = sky.candidate(asteroid)
    assert (candidate.is_live, candidate.tracklet_ids, listed(sky)) == (True, asteroid.tracklet_ids, [asteroid.id])
    assert sky.do(lambda connection: connection.execute(select(vetoes)).all()) == []
    assert states(sky, approve(asteroid)) == ["approved"]


def test_a_rejection_stays_where_a_better_linkage_has_the_tracklets(sky, run_jobs):
    asteroid = sky.store(sky.observe((*ELIGIBLE, 500)), slice(5))
    sky.do(decisions.reject, Decision(asteroid.id, "first", comment="a slip"))
    rejected, asteroid.id = asteroid.id, None
    sky.store(asteroid, rank=1000.0)
    sky.do(decisions.reopen, Decision(rejected, "first"))
    run_jobs()
    assert listed(sky, state="rejected") == [rejected] and listed(sky) == [asteroid.id]
    assert "a better linkage" in sky.do(events.history, rejected)[0].comment


@pytest.mark.slow
def test_the_commands(sky, arclink, database_url, tmp_path):
    def review(*arguments):
        return arclink("review", *arguments, "--database", database_url)

    near, far, failing, other = sky.link(a=2.2), sky.link(a=3.1), sky.link(INELIGIBLE, a=2.3), sky.link(a=2.9)
    filters = "--matching", "--range", "a=:2.5", "--eligible", "any"
    preview = review("approve", *filters, "--preview").stdout
    assert "Would approve 1 linkage" in preview and f"{failing.id}: It does not meet" in preview
    assert review("approve", *filters, "--seen", "stale").code == 1 and states(sky, near) == ["pending"]
    assert "Approved 1 linkage" in review("approve", *filters, "--seen", re.search(r"--seen (\w+)", preview)[1]).stdout
    assert review("approve", far.id, failing.id).code == 1 and states(sky, far) == ["pending"]
    assert review("skip", far.id).code == review("note", far.id, "later").code == review("approve", far.id).code == 0
    assert "Rejected 2 linkages" in review("reject", failing.id, other.id, "--reason", "stars").stdout
    assert "restored: 5 tracklets" in review("reopen", other.id, "--as", "second").stdout
    for wrong in (
        ["approve"],
        ["approve", 1, "--matching"],
        ["approve", 1, "--class", "NEO"],
        ["list", "--range", "q=1:2"],
    ):
        assert review(*wrong).code == 2

    result = review("export", "--all", "--limit", 1, "-o", "out", "--name", "Test", "--email", "test@example.org")
    assert "Warning: No catalogue" in result.stderr and "Warning: No snapshot holds 10 tracklets" in result.stderr
    assert [len(json.loads(path.read_text())["links"]) for path in (tmp_path / "out").iterdir()] == [1, 1]
    assert "not linked" in review("list", "--search", failing.trksubs[0]).stdout


def test_no_batch_is_made_whose_file_cannot_be_written(sky, approve, arclink, database_url, tmp_path):
    asteroids = approve(sky.link()), approve(sky.link())
    (tmp_path / "batch-2.json").write_text("kept")
    options = "--all", "--limit", 1, "-o", ".", "--name", "Test", "--email", "test@example.org"
    assert arclink("review", "export", *options, "--database", database_url).code == 1
    assert states(sky, *asteroids) == ["approved"] * 2 and [p.read_text() for p in tmp_path.glob("batch-*")] == ["kept"]


def test_the_api(sky, api):
    neo, plain, failing = sky.link(q=1.1), sky.link(), sky.link(INELIGIBLE)
    page = api.get("/candidates").json()
    assert [(item["orbit_id"], item["warnings"]) for item in page["items"]] == [(neo.id, ["neo"]), (plain.id, [])]
    assert api.get("/candidates?q_min=1").status_code == api.get("/candidates?orbit_class=comet").status_code == 422
    second = api.get(api.get("/candidates?limit=1").json()["next"].removeprefix("/api/v1")).json()
    assert (second["items"], second["total"], second["next"]) == (page["items"][1:], 2, None)
    asked = {"action": "approve", "filter": {"warning": "none", "eligible": "any"}}
    preview = api.post("/candidates/decisions", json=asked | {"preview": True}).json()
    assert (preview["ready"], list(preview["objections"]), preview["n_decided"]) == ([plain.id], [str(failing.id)], 0)
    assert api.post("/candidates/decisions", json=asked | {"seen": "stale"}).status_code == 409
    assert api.post("/candidates/decisions", json=asked | {"seen": preview["seen"]}).json()["n_decided"] == 1
    assert api.post(f"/candidates/{neo.id}/note", json={"comment": "bright"}).status_code == 204
    assert api.post(f"/candidates/{neo.id}/reopen", json={}).status_code == 409
    made = api.post("/batches", json={"name": "Test", "email": "test@example.org"}).json()
    assert made["batch_ids"] == [1] and len(made["warnings"]) == 2
    assert [name for name, _, _ in api.get("/batches/1").json()["links"]["link_0"]["trksubs"]] == plain.trksubs


def test_the_pages(sky, monkeypatch):
    browser, good, failing = Browser(sky), sky.link(), sky.link(INELIGIBLE, trksubs=["a", "b", "c", HOSTILE[:24]])
    preview = browser.submit("/review/decisions/preview?eligible=any", action="approve", scope="all")
    assert "Approve 1 linkage?" in preview.text and "<script>x" not in preview.text
    form = {"action": "approve", "scope": "all", "seen": re.search(r'name="seen" value="(\w+)"', preview.text)[1]}
    assert browser.submit("/review/decisions?eligible=any", **form, force="true").status_code == 409
    done = browser.submit("/review/decisions?eligible=any", **form, force="true", comment="checked")
    assert "2 linkages approved" in browser.page(done.headers["location"]).text_content()
    assert browser.submit("/review/decisions/preview", action="approve").status_code == 409
    browser.submit("/review/batches", everything="true", name="Test", email="test@example.org")
    assert states(sky, good, failing) == ["exported"] * 2
    assert zipfile.ZipFile(io.BytesIO(browser.get("/review/batches/waiting.zip").content)).namelist() == [
        "batch-1.json"
    ]


def test_a_search_finds_a_tracklet_that_is_not_linked(sky):
    sky.observe((0,), trksubs=["lone001"])
    row = Browser(sky, "reader").page("/review/queue", search=" lone001").xpath("//*[@id='found']//tbody/tr")[0]
    assert all(words in row.text_content() for words in ("Pan-STARRS 1", "2017-09-22", "files", "not linked"))


@pytest.mark.slow
@pytest.mark.parametrize(("h_mag", "hazard"), [(19.0, "potentially"), (23.0, "no"), (None, "perhaps: H is unknown")])
def test_a_candidate_s_page_has_the_usual_facts(sky, h_mag, hazard):
    asteroid = sky.link(state=elements.to_states(1.6, 0.4, 0.02, 3.0, 1.0, 1.3)[0], h_mag=h_mag)
    page = Browser(sky, "reader").page(f"/review/candidates/{asteroid.id}")
    facts = {term.text: term.getnext().text_content() for term in page.xpath("//dl[@class='pairs']/dt")}
    assert (facts["Hazardous"], facts["Period"], facts["Epoch"][:13]) == (
        hazard,
        "2.02 years",
        "2017-09-22.40",
    )
    assert len(page.xpath("//*[@id='detections']//tbody/tr")) == 15
