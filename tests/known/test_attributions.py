"""Tracklets of known objects: out of the search, into candidates, and on to the MPC as links to a designation."""

import csv
import datetime
import io
import json

import pytest
from sqlalchemy import func, select, update

from app.db import runs
from app.db.known_passes import request_pass
from app.db.tables.jobs import job_errors
from app.db.tables.known import attributions, known_passes
from app.db.tables.observations import detections
from app.db.tables.orbits import IS_LINKAGE, orbits
from app.errors import ArclinkError
from app.known.listing import KNOWN_TRACKLETS
from app.known.matching import KnownOrbits
from app.review import decisions, queue
from app.review.candidates.reading import read_candidate, read_members
from app.review.criteria import eligibility
from app.review.criteria.designation_rules import Identification, check
from app.review.decisions import Decision
from app.review.errors import ConflictError
from app.review.export import submissions
from app.settings.review import ReviewSettings
from tests.support.pages import Browser
from tests.support.sky import ELIGIBLE, GOOD, H_MAG
from worker.jobs.tasks import known_tracklets


@pytest.fixture
def attribute(sky, load, run_jobs):
    def call(*lines):
        load(*lines)
        sky.do(lambda connection: request_pass(connection, runs.last_tracklet_id(connection)))
        run_jobs()
        assert not rows(sky, select(job_errors.c.traceback))

    return call


@pytest.fixture
def link(sky, run_jobs):
    def call():
        sky.do(runs.request_run, None, False)
        run_jobs()
        return rows(sky, select(orbits.c.n_tracklets).where(IS_LINKAGE))

    return call


def rows(sky, query):
    return sky.do(lambda connection: connection.scalars(query).all())


def known(sky):
    return {row.tracklet_id: row.designation for row in sky.do(lambda at: at.execute(KNOWN_TRACKLETS).all())}


def withheld(sky):
    return sorted(rows(sky, select(attributions.c.tracklet_id).where(attributions.c.is_withheld)))


def offered(sky, **filters):
    return [row.orbit_id for row in sky.do(queue.page, queue.Selection.usual(ReviewSettings(), **filters), None)]


def only_link(sky, batch_id):
    [link] = json.loads(sky.do(submissions.batch_file, batch_id, "json"))["links"].values()
    return link


def test_a_known_object_never_enters_the_search_and_returns_if_the_next_catalogue_disagrees(sky, load, link, attribute):
    asteroid, stranger = sky.observe(), sky.observe((*ELIGIBLE, 500))
    load(asteroid.mpcorb_line("00001", **GOOD), stranger.mpcorb_line("00002", ahead_deg=0.5, **GOOD))
    assert link() == [6]
    assert known(sky) == dict.fromkeys(asteroid.tracklet_ids, "00001") and withheld(sky) == asteroid.tracklet_ids
    [attribution] = offered(sky, known="yes")
    assert attribution not in offered(sky)
    attribute(asteroid.mpcorb_line("00001", ahead_deg=0.5, **GOOD), stranger.mpcorb_line("00002", **GOOD))
    assert known(sky) == dict.fromkeys(stranger.tracklet_ids, "00002") and withheld(sky) == []
    assert sorted(link()) == [5, 6]  # the linkage that is the known object has kept its tracklets
    assert not sky.do(read_candidate, attribution).is_live


@pytest.mark.slow
def test_an_attribution_is_exported_as_a_link_to_the_designation_and_only_once(sky, attribute, link, export):
    asteroid = sky.observe((0,))
    attribute(asteroid.mpcorb_line("K05A01B", **GOOD))
    [first] = offered(sky, known="yes")
    sky.do(decisions.approve, Decision(first, "first"), ReviewSettings())
    second_night = sky.observe((6,), state=asteroid.state)
    link()
    candidate = sky.do(read_candidate, first)
    assert (candidate.state, candidate.tracklet_ids, candidate.rms_arcsec < 0.3) == ("pending", [1, 2], True)
    assert [member.h_mag for member in sky.do(read_members, candidate)] == pytest.approx([H_MAG] * 2, abs=0.02)
    sky.do(decisions.approve, Decision(first, "first"), ReviewSettings())
    sent = only_link(sky, export())
    assert sent.keys() == {"designations", "trksubs"} and sent["designations"] == ["K05A01B"]
    assert [triple[0] for triple in sent["trksubs"]] == [*asteroid.trksubs, *second_night.trksubs]
    sky.observe((21,), state=asteroid.state)
    link()
    assert [sky.do(read_candidate, n).tracklet_ids for n in offered(sky, known="yes")] == [[3]]


@pytest.mark.slow
def test_a_person_can_return_tracklets_to_the_search(sky, attribute, link, run_jobs):
    asteroid = sky.observe()
    line = asteroid.mpcorb_line("00001", **GOOD)
    attribute(line)
    [number] = offered(sky, known="yes")
    sky.do(decisions.drop_tracklet, Decision(number, "first"), 5)
    run_jobs()
    assert withheld(sky) == sky.do(read_candidate, number).tracklet_ids == [1, 2, 3, 4]
    sky.do(decisions.reject, Decision(number, "first", comment="another object"))
    attribute(line)
    assert (known(sky), withheld(sky), offered(sky, known="yes")) == ({}, [], [])
    assert sky.do(read_members, sky.do(read_candidate, number))[0].used
    sky.do(decisions.reopen, Decision(number, "first"))
    run_jobs()
    assert (withheld(sky), offered(sky, known="yes"), link()) == ([1, 2, 3, 4], [number], [])


@pytest.mark.slow
def test_a_linkage_that_is_not_taken_for_the_known_object_loses_its_tracklets(sky, attribute, link, monkeypatch):
    asteroid = sky.observe((*ELIGIBLE, 500))
    assert link() == [6]
    monkeypatch.setattr(KnownOrbits, "match", lambda *_, **__: None)
    attribute(asteroid.mpcorb_line("00001", **GOOD))
    assert link() == [] and withheld(sky) == asteroid.tracklet_ids


@pytest.mark.slow
def test_a_failed_block_stops_the_run_until_it_is_resumed(sky, load, link, monkeypatch):
    def fail(*_):
        raise ArclinkError("no room")

    asteroid = sky.observe()
    load(asteroid.mpcorb_line("00001", **GOOD))
    with monkeypatch.context() as patch:
        patch.setattr(known_tracklets, "find_matches", fail)
        assert link() == [] and not sky.do(runs.has_live_job) and sky.do(runs.progress)
    assert link() == [] and withheld(sky) == asteroid.tracklet_ids and sky.do(runs.progress) is None
    assert rows(sky, select(func.count()).select_from(known_passes)) == [1]


@pytest.mark.slow
def test_observations_with_a_designation_are_that_object(sky, approve, export):
    asteroid = sky.store(sky.observe(prov_id=["2005 AB1", "", "", "2005 AB1", ""]))
    published = sky.store(sky.observe(perm_id=["99942"] * 5))
    assert (offered(sky), offered(sky, known="yes")) == ([], [asteroid.id])
    assert offered(sky, search="2005 AB1") == [asteroid.id] and sky.candidate(published).known_name == "(99942)"
    with pytest.raises(ConflictError, match="nothing to send"):
        approve(published, force=True)
    sky.do(lambda at: at.execute(update(detections).filter_by(tracklet_id=2).values(reported_mjd_utc=58024.25)))
    sky.do(lambda at: at.execute(update(detections).filter_by(tracklet_id=3).values(trk_mpc="M1")))
    approve(asteroid)
    sent = only_link(sky, export())
    assert sent["designations"] == ["K05A01B"]
    assert [triple[0] for triple in sent["trksubs"]] == [asteroid.trksubs[1], "M1", asteroid.trksubs[4]]
    assert sent["trksubs"][0][1] == "2017 09 28.25000000"


@pytest.mark.slow
def test_an_approval_is_returned_when_the_object_proves_to_be_new(sky, attribute, approve):
    asteroid, other = sky.link(), sky.observe((0,))
    attribute(asteroid.mpcorb_line("00001", **GOOD))
    approve(asteroid)
    attribute(other.mpcorb_line("00001", **GOOD))
    assert (sky.candidate(asteroid).state, offered(sky)) == ("pending", [asteroid.id])


@pytest.mark.parametrize(
    ("times", "a", "q", "passes"),
    [
        ([500], 2.6, 2.2, False),  # one tracklet as the second apparition
        ([500, 500.3], 2.6, 2.2, False),
        ([500, 502], 2.6, 2.2, True),
        ([100], 2.6, 2.2, True),  # the same apparition
        ([100], 1.6, 1.1, False),  # for the recovery page
        ([100, 103], 1.6, 1.1, True),
        ([10], 1.6, 1.1, True),
        ([400, 410, 800], 44, 40, False),
        ([10], 44, 40, True),
    ],
)
def test_an_object_of_one_apparition_is_extended_only_as_the_mpc_allows(times, a, q, passes):
    assert all(one.passed for one in check(Identification(times, 0, set(), (0, 20), a, q), 237)) == passes
    assert all(one.passed for one in check(Identification(times, 0, set(), None, a, q), 237))


@pytest.mark.slow
def test_the_catalogue_says_which_objects_have_one_apparition(sky, attribute):
    asteroid = sky.observe((470,))
    last_observed = datetime.date(2017, 12, 1)
    attribute(asteroid.mpcorb_line("K17S01A", 58000.0, uncertainty="4", arc="80 days", last_observed=last_observed))
    [number] = offered(sky, known="yes", eligible="no")
    assert [one.code for one in sky.do(eligibility.checklist, number, "mpc-2026") if not one.passed] == ["extension"]


@pytest.mark.slow
def test_the_command_the_api_and_the_pages_show_them(sky, arclink, database_url, tmp_path):
    asteroid = sky.observe((0,), trksubs=["+cmd"])
    (tmp_path / "orbits").write_text(asteroid.mpcorb_line("K05A01B", **GOOD))
    assert "1 secure" in arclink("known", "load", "orbits", "--database", database_url, "--workers", 1).stdout
    [row] = csv.DictReader(io.StringIO(arclink("known", "tracklets", "--database", database_url).stdout))
    assert float(row.pop("false_probability")) < 1e-6
    assert row == {"trksub": "'+cmd", "station": "F51", "night": "58018", "designation": "K05A01B", "grade": "secure"}
    assert "the catalogue's" in arclink("review", "show", 1, "--database", database_url).stdout
    browser = Browser(sky)
    for path in ("/review/known", "/review/queue?search=%2Bcmd", "/review/queue?known=yes", "/review/candidates/1"):
        assert "K05A01B" in browser.get(path).text or "2005 AB1" in browser.get(path).text
    token = {"Authorization": f"Bearer {browser.secret}"}
    [item] = browser.get("/api/v1/known/tracklets?designation=2005 AB1", headers=token).json()["items"]
    assert (item["tracklet_id"], item["offset_arcsec"] < 0.5) == (1, True)
    assert browser.get("/api/v1/tracklets/1", headers=token).json()["known_as"] == "K05A01B"


def test_a_linkage_that_the_quick_search_misses_is_flagged_by_its_tracklets(sky, attribute, monkeypatch):
    full_list = KnownOrbits.short_list
    monkeypatch.setattr(KnownOrbits, "short_list", lambda *given, quick: [] if quick else full_list(*given))
    asteroid = sky.link()
    attribute(asteroid.mpcorb_line("00001", **GOOD))
    candidate = sky.candidate(asteroid)
    assert (candidate.known_designation, candidate.is_live, withheld(sky)) == ("00001", True, [])
