import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from app.db import tokens
from app.review.candidates import events
from tests.support.sky import ELIGIBLE, INELIGIBLE
from tests.web.browser import check_layout, chromium, queue_page, serving

pytestmark = pytest.mark.slow


def test_from_login_to_export_by_keyboard(sky, run_jobs):
    good = sky.link(false_probability=1e-5)
    bad = sky.link(false_probability=1e-4)
    mended = sky.link((*ELIGIBLE, 500), false_probability=1e-3)
    failing = sky.link(INELIGIBLE)
    secret = sky.do(tokens.create_token, "reviewer", "admin")

    with serving(sky.engine) as address, chromium() as browser:
        page = browser.new_page(base_url=address)
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda request: request.url.startswith(address) or problems.append(request.url))
        heading, keyboard = page.locator("h1"), page.keyboard

        def arrive(title):
            expect(heading).to_contain_text(title)
            page.wait_for_load_state()

        page.goto("/")
        check_layout(page)
        page.get_by_label("Token").fill(secret)
        keyboard.press("Enter")
        arrive("Dashboard")
        check_layout(page)
        assert page.evaluate("document.cookie") == ""

        keyboard.press("q")
        arrive("Queue")
        expect(page.locator(".row-link")).to_have_text([str(asteroid.id) for asteroid in (good, bad, mended)])
        check_layout(page)
        for key in ("j", "j", "k", "Enter"):
            keyboard.press(key)
        arrive(f"Linkage {good.id} pending")
        check_layout(page)

        keyboard.press("a")
        arrive(f"Linkage {bad.id} pending")
        keyboard.press("r")
        keyboard.type("a star, and a dud")
        keyboard.press("Enter")
        arrive(f"Linkage {mended.id} pending")

        for key in ("d", *["ArrowDown"] * 5, "Tab", "Enter"):
            keyboard.press(key)
        expect(page.get_by_role("status")).to_contain_text("Refitting")
        with ThreadPoolExecutor() as pool:  # Playwright has this thread's event loop
            pool.submit(run_jobs).result()
        expect(page.locator("#tracklets tbody tr")).to_have_count(5)
        page.wait_for_load_state()
        keyboard.press("a")
        arrive("Queue")

        keyboard.press("/")
        keyboard.type(failing.trksubs[0])
        keyboard.press("Enter")
        expect(page.locator("td.notes")).to_contain_text("one more night in 2019")

        page.get_by_role("link", name="Export", exact=True).click()
        check_layout(page)
        page.get_by_label("Name").fill("Test Submitter")
        page.get_by_label("Email", exact=True).fill("test@example.org")
        page.get_by_label("I have read these warnings").check()
        page.get_by_role("button", name="Make the batch").click()
        arrive("Batch 1")
        check_layout(page)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download identifications JSON").click()
        links = json.loads(download.value.path().read_text())["links"]
        page.get_by_role("button", name="Mark 2 waiting as accepted").click()
        expect(page.locator(".badge.accepted")).to_have_count(2)
        page.get_by_role("button", name="Log out").click()
        arrive("Log in")

    assert problems == []
    exported = sorted([trksub for trksub, _, _ in link["trksubs"]] for link in links.values())
    assert exported == sorted([good.trksubs, mended.trksubs[:5]])
    assert [sky.candidate(asteroid).state for asteroid in (good, bad, failing)] == ["accepted", "rejected", "pending"]
    [rejection] = sky.do(events.history, bad.id)
    assert (rejection.actor, rejection.comment) == ("reviewer", "a star, and a dud")


def test_deciding_on_many(sky):
    asteroids = [sky.link(false_probability=1e-5 * (n + 1)) for n in range(4)]
    sky.link(INELIGIBLE)
    secret = sky.do(tokens.create_token, "reviewer", "admin")
    with serving(sky.engine) as address, chromium() as browser:
        page = queue_page(browser, address, secret)
        page.get_by_label("Tick all on this page").check()
        for asteroid in asteroids[1:]:
            page.get_by_label(f"Tick linkage {asteroid.id}").uncheck()
        page.get_by_role("button", name="Reject…").click()
        expect(page.locator("h1")).to_have_text("Reject 1 linkage?")
        page.get_by_label("Reason").fill("a star")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_have_text("1 linkage rejected.")

        page.get_by_label("Eligible").select_option("any")
        page.get_by_label("a (au) to").fill("3")
        page.get_by_role("button", name="Filter").click()
        expect(page.locator(".row-link")).to_have_count(4)
        page.get_by_label("Which linkages").select_option("all")
        page.get_by_role("button", name="Approve…").click()
        expect(page.locator("h1")).to_have_text("Approve 3 linkages?")
        check_layout(page)
        page.get_by_role("button", name="Approve", exact=True).click()
        expect(page.get_by_role("status")).to_have_text("3 linkages approved.")
    assert [sky.candidate(asteroid).state for asteroid in asteroids] == ["rejected", *["approved"] * 3]
