"""In a browser, from approval to designation."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from app.db import runs, tokens
from app.db.known_passes import request_pass
from tests.support.sky import GOOD
from tests.support.sources import forget_files, send
from tests.web.browser import check_layout, chromium, queue_page, serving


@pytest.mark.slow
def test_from_bulk_approval_to_the_designation(sky, load, run_jobs):
    def work():
        with ThreadPoolExecutor(1) as pool:  # this thread has the browser's event loop
            pool.submit(run_jobs).result()

    def take_catalogue(*lines):
        load(*lines)
        sky.do(lambda connection: request_pass(connection, runs.last_tracklet_id(connection)))
        work()

    taken, left, known = sky.link(), sky.link(), sky.observe((0, 6))
    send(sky, [*taken.tracklet_ids, *left.tracklet_ids, *known.tracklet_ids]), forget_files(sky)
    take_catalogue(known.mpcorb_line("01234", **GOOD))
    secret = sky.do(tokens.create_token, "reviewer", "admin")

    with serving(sky.engine) as address, chromium() as browser:
        page = queue_page(browser, address, secret)
        for tab, count in (("Pending", "2 linkages"), ("Links to designations", "1 linkage")):
            page.get_by_label("States").get_by_role("link", name=tab).click()
            page.get_by_label("Which linkages").select_option("all")
            page.get_by_role("button", name="Approve…").click()
            page.get_by_role("button", name="Approve").click()
            expect(page.get_by_role("status")).to_have_text(f"{count} approved.")

        page.get_by_role("link", name="Export", exact=True).click()
        page.get_by_label("Name").fill("Test Submitter")
        page.get_by_label("Email", exact=True).fill("test@example.org")
        for question in page.get_by_label("I have read these warnings").all():
            question.check()
        page.get_by_role("button", name="Make the batch").click()
        expect(page.locator("h1")).to_contain_text("3 links")
        links = page.request.get(f"{page.url}/download.json").json()["links"].values()
        assert sorted(link.get("designations", []) for link in links) == [[], [], ["01234"]]

        send(sky, left.tracklet_ids)  # the next snapshot
        sky.do(runs.request_run, None, False)
        work()
        page.reload()
        expect(page.get_by_text("probably accepted")).to_have_count(2)

        take_catalogue(known.mpcorb_line("01234", **GOOD), taken.mpcorb_line("K17S99Z", **GOOD, name="2017 SZ99"))
        page.goto("/")
        expect(page.locator("#discoveries dd")).to_have_text("1")
        check_layout(page)
        page.goto("/review/queue")
        page.get_by_label("Find").fill("2017 SZ99")
        page.keyboard.press("Enter")
        page.wait_for_url("**search=2017*")
        page.locator(".row-link").click()
        expect(page.locator("h1")).to_contain_text(f"Linkage {taken.id} exported")
        expect(page.locator(".banner.good")).to_contain_text("Designated 2017 SZ99")
        expect(page.locator("#detections tbody tr")).to_have_count(15)
        check_layout(page)
