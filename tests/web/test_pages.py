"""The pages over HTTP: who may do what, forged forms, bad input and hostile text."""

import csv
import io
import re
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import func, insert, select, update

from app import web
from app.db import tokens
from app.db.tables.observations import nightly_runs
from app.db.tables.orbits import rivals
from app.db.tables.review import candidate_events, logins
from app.review import bulk
from app.service import create_app
from app.settings import Settings
from app.web import queue_page
from app.web.login_page import ATTEMPTS_PER_MINUTE
from tests.support.pages import HOSTILE, Browser
from tests.support.sky import INELIGIBLE

CANDIDATE = "/review/candidates/{orbit_id}"
LEAST_ROLE = {
    ("GET", "/login"): "nobody",
    ("POST", "/login"): "nobody",
    ("GET", "/"): "reader",
    ("GET", "/review/plots/{name}.png"): "reader",
    ("GET", "/review/queue"): "reader",
    ("GET", "/review/queue.csv"): "reader",
    ("GET", "/review/known"): "reader",
    ("GET", "/tonight"): "reader",
    ("GET", "/tonight.csv"): "reader",
    ("GET", CANDIDATE): "reader",
    ("GET", CANDIDATE + "/plots/{name}.png"): "reader",
    ("GET", CANDIDATE + "/observations.{extension}"): "reader",
    ("POST", CANDIDATE + "/approve"): "admin",
    ("POST", CANDIDATE + "/reopen"): "admin",
    ("POST", CANDIDATE + "/drop"): "admin",
    ("POST", CANDIDATE + "/reject"): "admin",
    ("POST", CANDIDATE + "/outcome"): "admin",
    ("POST", CANDIDATE + "/skip"): "admin",
    ("POST", CANDIDATE + "/note"): "admin",
    ("POST", "/review/decisions/preview"): "admin",
    ("POST", "/review/decisions"): "admin",
    ("GET", "/review/batches/waiting.zip"): "admin",
    ("GET", "/review/batches"): "admin",
    ("POST", "/review/batches"): "admin",
    ("GET", "/review/batches/{batch_id}"): "admin",
    ("GET", "/review/batches/{batch_id}/download.{extension}"): "admin",
    ("POST", "/review/batches/{batch_id}/accept"): "admin",
    ("POST", "/logout"): "reader",
}
ROLES = ["nobody", "reader", "contributor", "admin"]


def count_events(sky):
    return sky.do(lambda connection: connection.scalar(select(func.count()).select_from(candidate_events)))


@pytest.fixture
def requests(sky, approve, export):
    """For each route, an address and a form that an admin's request would succeed with."""
    actions = "approve", "reopen", "drop", "reject", "outcome", "batches", "skip", "decisions"
    targets = {action: sky.link() for action in actions}
    export(approve(targets["outcome"]).id)
    approve(targets["reopen"]), approve(targets["batches"])
    made = {}
    for method, route in LEAST_ROLE:
        asteroid = targets.get(route.rpartition("/")[2], targets["approve"])
        name = "sky" if "candidates" in route else "a-e"
        form = {"revision": sky.candidate(asteroid).revision, "comment": "why", "tracklet_id": asteroid.tracklet_ids[0]}
        form |= {"outcome": "refused", "linkage": asteroid.id, "name": "Test", "email": "test@example.org"}
        form |= {"action": "approve", "seen": sky.do(bulk.preview, "approve", [asteroid.id], Settings().review).seen}
        made[method, route] = route.format(orbit_id=asteroid.id, batch_id=1, name=name, extension="psv"), form
    made["GET", "/tonight.csv"] = "/tonight.csv?station=F51", {}
    return made


def test_the_table_of_roles_covers_every_route():
    routes = {(method, route.path) for router in web.ROUTERS for route in router.routes for method in route.methods}
    assert routes == set(LEAST_ROLE)


@pytest.mark.slow
@pytest.mark.parametrize("role", ROLES)
def test_every_route_against_every_role(sky, requests, role):
    browser = Browser(sky, role, api={"public_reading": True})
    before = count_events(sky)
    for (method, route), (path, form) in requests.items():
        if (method, route) == ("POST", "/login"):
            other = Browser(sky, role, name="other")
            assert other.submit("/login", token=other.secret, csrf=other.read_csrf("/login")).headers["location"] == "/"
            continue
        response = browser.get(path) if method == "GET" else browser.submit(path, **form)
        to_login = response.headers.get("location", "").startswith("/login")
        if ROLES.index(role) >= ROLES.index(LEAST_ROLE[method, route]):
            status = 200 if method == "GET" or route.endswith("preview") else 303
            assert (response.status_code, to_login) == (status, route == "/logout"), route
            assert "default-src 'self'" in response.headers["content-security-policy"]
        else:
            assert to_login if role == "nobody" else response.status_code == 403, route
    assert (count_events(sky) > before) == (role == "admin")


@pytest.mark.slow
def test_every_form_needs_its_own_logins_csrf_token(sky, requests):
    browser, other = Browser(sky), Browser(sky, name="other")
    before = count_events(sky)
    for (method, route), (path, form) in requests.items():
        if method == "POST":
            for token in ("", "é", other.csrf):
                assert browser.submit(path, **form, token=browser.secret, csrf=token).status_code == 403, route
            from_elsewhere = {"Sec-Fetch-Site": "cross-site"}
            assert browser.post(path, data=form | {"csrf": browser.csrf}, headers=from_elsewhere).status_code == 403
    assert count_events(sky) == before


def test_the_cookie_is_safe_and_stored_only_as_a_hash(sky, connection):
    browser = Browser(sky)
    cookie = browser.welcome.headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and "Secure" not in cookie and browser.secret not in cookie
    assert connection.scalar(select(logins.c.cookie_hash)) not in cookie
    assert "Secure" in Browser(sky, name="b", base_url="https://testserver").welcome.headers["set-cookie"]
    behind_proxy = TestClient(create_app(sky.engine, Settings(review={"secure_cookies": True})))
    assert "Secure" in behind_proxy.get("/login").headers["set-cookie"]


@pytest.mark.parametrize("ending", ["logout", "revoked", "expired"])
def test_a_login_ends(sky, ending):
    browser = Browser(sky)
    cookies = dict(browser.cookies)
    if ending == "logout":
        browser.submit("/logout")
    elif ending == "revoked":
        sky.do(tokens.revoke_token, "admin")
    else:
        sky.do(lambda c: c.execute(update(logins).values(expires_at=logins.c.expires_at - timedelta(hours=12))))
    browser.cookies = cookies
    assert browser.get("/review/queue?state=any").headers["location"] == "/login?next=%2Freview%2Fqueue%3Fstate%3Dany"


def test_login_leads_only_to_our_own_pages_and_limits_attempts(sky):
    browser = Browser(sky, "nobody")
    for wanted, reached in [("/review/queue?state=any",) * 2, ("//example.org", "/"), ("/review/\r\nX: y", "/")]:
        assert browser.submit("/login", token=browser.secret, next=wanted).headers["location"] == reached
    statuses = [browser.submit("/login", token="wrong").status_code for _ in range(ATTEMPTS_PER_MINUTE)]
    assert (statuses[0], statuses[-1]) == (403, 429)


def test_the_slower_admin_is_told_and_keeps_the_comment(sky):
    asteroid, first, second = sky.link(), Browser(sky, name="first"), Browser(sky, name="second")
    first.submit(f"/review/candidates/{asteroid.id}/approve", revision=1)
    response = second.submit(f"/review/candidates/{asteroid.id}/reject", revision=1, comment="my long reason")
    assert response.status_code == 409 and "approved by first" in response.text and "my long reason" in response.text
    assert sky.candidate(asteroid).state == "approved"


def test_bad_input_gets_a_page_that_says_why(sky, approve):
    here = f"/review/candidates/{approve(sky.link()).id}"
    browser = Browser(sky)
    huge = 10**30
    for response, status, words in [
        (browser.get(f"/review/candidates/{huge}"), 404, "no linkage"),
        (browser.get("/review/candidates/x"), 422, "orbit_id"),
        (browser.get(f"/review/batches/{huge}/download.psv"), 404, "no batch"),
        (browser.get(f"{here}/plots/other.png"), 422, "name"),
        (browser.get("/review/queue?rule_set=other"), 422, "choose from mpc-2026, paper"),
        (browser.get(f"/review/queue?min_nights={huge}"), 422, "min_nights"),
        (browser.get("/review/queue?search=%00"), 422, "search"),
        (browser.get(f"/review/queue?page={huge}&search=9999999999"), 200, "Nothing matches"),
        (browser.submit(f"/review/candidates/{huge}/approve", revision=1), 404, "no linkage"),
        (browser.submit(f"{here}/reject", revision=2), 422, "needs a reason"),
        (browser.submit(f"{here}/reject", revision=2, comment="a\0"), 422, "comment"),
        (browser.submit(f"{here}/reject", comment="a"), 422, "revision"),
        (browser.submit(f"{here}/drop", revision=2, tracklet_id=huge), 409, "is not in linkage"),
        (browser.submit("/review/batches", name="T", email="t@example.org"), 409, "at least one"),
        (browser.submit("/review/batches", name="T", email="t@example.org", linkage=huge), 409, "not approved"),
        (browser.submit("/review/batches", name="Té", email="t@example.org", linkage=1), 422, "unaccented"),
    ]:
        assert (response.status_code, words in response.text) == (status, True), response.url
        assert response.headers["content-type"].startswith("text/html")
    assert count_events(sky) == 1


def test_hostile_text_stays_text(sky):
    asteroid, stray = sky.link(), sky.observe((40,))
    for tracklet_id in (asteroid.tracklet_ids[0], *stray.tracklet_ids):
        sky.set_tracklet(tracklet_id, trksub=HOSTILE)
    rival = {
        "tracklet_ids": asteroid.tracklet_ids[1:4] + stray.tracklet_ids,
        "rms_arcsec": 0.2,
        "false_probability": 0.4,
    }
    sky.do(lambda c: c.execute(insert(rivals).values(orbit_id=asteroid.id, **rival)))
    sky.do(lambda c: c.execute(insert(nightly_runs).values(location="x", outcome="failed", error=HOSTILE)))
    browser, here = Browser(sky, name=HOSTILE), f"/review/candidates/{asteroid.id}"

    def assert_text(path, place, **query):
        page = browser.page(path, **query)
        assert [script.get("src") for script in page.iter("script")] == ["/static/review.js"]
        assert HOSTILE in "".join(page.xpath(f"{place}//text()")), place

    browser.submit(f"{here}/approve", revision=1, comment=HOSTILE, force="true")
    for place in ("tracklets", "rivals", "history", "drop"):
        assert_text(here, f"//*[@id='{place}']", search=HOSTILE)
    assert_text("/", "//*[@id='nightly']")
    assert_text("/review/queue", "//h2", search=HOSTILE + "?")
    [row] = csv.DictReader(io.StringIO(browser.get("/review/queue.csv?state=approved").text))
    assert row["comment"].splitlines()[0] == row["decided_by"] == "'" + HOSTILE and row["trksubs"].startswith(
        "'" + HOSTILE
    )
    browser.submit("/review/batches", linkage=asteroid.id, name="<b>", email="<i>@example.org", comment=HOSTILE)
    assert_text("/review/batches/1", "//table")
    assert_text("/review/batches", "//table")
    assert browser.get("/review/batches/1/download.json").json()["links"]["link_0"]["trksubs"][0][0] == HOSTILE


def test_the_queue_pages_and_says_what_would_mend_a_linkage(sky, monkeypatch):
    monkeypatch.setattr(queue_page, "PAGE_SIZE", 2)
    ids = [sky.link(INELIGIBLE).id for _ in range(3)]
    browser = Browser(sky, "reader")
    first = browser.page(browser.page("/review/queue").xpath("//a[starts-with(., 'Show all 3')]/@href")[0])
    second = browser.page(first.xpath("//a[.='Next']/@href")[0])
    assert [int(n) for page in (first, second) for n in page.xpath("//a[@class='row-link']/text()")] == ids
    assert re.search("Needs .*one more night in 2019", second.text_content())
    assert not browser.page(f"/review/candidates/{ids[0]}").xpath("//main//form[@method='post']")


@pytest.mark.parametrize("status", ["dissolved", "merged"])
def test_an_ended_linkage_keeps_its_page(sky, status):
    asteroid = sky.link()
    sky.end(asteroid, status)
    browser, here = Browser(sky), f"/review/candidates/{asteroid.id}"
    page = browser.page(here)
    assert f"This linkage was {status}" in page.text_content()
    assert page.xpath("//main//form[@method='post']/@action") == [f"{here}/note"]
    for name in ("residuals", "magnitudes"):
        assert browser.get(f"{here}/plots/{name}.png").content.startswith(b"\x89PNG")
