"""What to observe tonight: the gains, the ranking, and the command, route and pages."""

import csv
import io
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import update

from app.db.connect import full_url
from app.db.tables.review import candidates
from app.observing.tonight import search, wording
from app.observing.tonight.gain import Prospect, false_probability_if_found
from app.observing.tonight.models import Wishes
from app.review.candidates.reading import read_candidate, read_members
from app.review.criteria import rules
from app.review.criteria.linkage import Sighting, Sightings, night_date
from app.settings.review import ReviewSettings, RuleSet
from app.web.ephemeris_card import ephemeris_card
from tests.support.pages import HOSTILE, Browser
from tests.support.sky import ELIGIBLE, EPOCH, INELIGIBLE, Sky

DAY = 480  # after EPOCH: in the second apparition
DATE = str(night_date(EPOCH + DAY - 1))
ASKED = {"station": "F51", "date": DATE, "limiting_mag": 25}
TENTATIVE = {"grade": "tentative", "false_probability": 0.2}


def plan(sky, **wishes):
    return sky.do(search.plan_night, Wishes(**ASKED | wishes), ReviewSettings())


def linkage(nights):
    return Sightings([Sighting(night, 3) for night in nights], nights[-1] - nights[0], 0.1, 0.1, None)


@pytest.fixture(scope="module")
def field(new_database, tmp_path_factory):
    """A sky that the tests only read, and its linkages' ids by name."""
    with new_database() as engine:
        sky = Sky(engine, tmp_path_factory.mktemp("sky"))
        made = {
            "complete": sky.link(ELIGIBLE, h_mag=None),
            "one apparition": sky.link((0, 6, 21, 30)),
            "doubtful join": sky.link(INELIGIBLE, **TENTATIVE),
            "doubtful": sky.link((455, 460, 465, 470), **TENTATIVE),
            "doubtful and short": sky.link((450, 460, 470), grade="tentative", false_probability=0.1),
            "one night short": sky.link(INELIGIBLE),
            "faint": sky.link(INELIGIBLE, h_mag=24.0),
            "lost": sky.link(INELIGIBLE, covariance=(1e-9 * np.eye(6)).ravel().tolist()),
            "known": sky.link(INELIGIBLE),
            "rejected": sky.link(INELIGIBLE),
            "ended": sky.link(INELIGIBLE),
        }
        sky.end(made["ended"])
        with engine.begin() as connection:
            for name, values in (("known", {"known_designation": "K17S01A"}), ("rejected", {"state": "rejected"})):
                connection.execute(update(candidates).where(candidates.c.orbit_id == made[name].id).values(values))
        yield sky, {name: asteroid.id for name, asteroid in made.items()}


@pytest.fixture(scope="module")
def browser(field):
    return Browser(field[0], "reader")


@pytest.fixture
def command(arclink):
    return lambda *arguments: arclink("tonight", *arguments)


@pytest.mark.parametrize(
    ("nights", "tonight", "needed"),
    [
        ((0, 6, 21, 470), 480, 1),  # 3+1 becomes 3+2
        ((0, 6, 21, 470), 950, 1),  # or 3+1+1
        ((0, 6, 21, 470), 470, 2),  # a second tracklet on one night is no second night
        ((0, 6, 21, 30), 480, 2),  # a lone night in a second apparition spoils it
        ((0, 6, 470, 475), 950, 3),  # 2+2+3
        ((0, 1, 2), 3, 1),  # the arc reaches three days
        ((1, 2, 3), 0, 1),  # likewise, for a date in the past
    ],
)
def test_nights_needed_by_the_mpcs_criteria(nights, tonight, needed):
    assert Prospect([linkage(nights)], tonight, RuleSet()).nights_to_eligible() == needed
    assert rules.meets(linkage(sorted([*nights, *range(tonight, tonight + needed)])), RuleSet())


def test_uploaded_tracklets_do_not_count_towards_eligibility():
    assert not Prospect([linkage((0, 6, 21, 470)), linkage((0, 6, 470))], 480, RuleSet()).is_eligible_after(1)


def test_a_recovery_convinces_only_in_a_small_ellipse():
    assert false_probability_if_found(0.5, 2, 1) < 0.01 < false_probability_if_found(0.5, 100, 10) < 0.5
    assert false_probability_if_found(1.0, 2, 1) == 1


def test_targets_are_ranked_by_gain(field):
    sky, ids = field
    found = plan(sky)
    assert [(target.orbit_id, target.gain, wording.caveat(target)) for target in found.items] == [
        (ids["one night short"], "eligible", ""),
        (ids["doubtful and short"], "eligible and secure", ""),
        (ids["doubtful"], "secure", ""),
        (ids["doubtful join"], "eligible", ""),  # its second piece would be found even if the join were false
        (ids["complete"], "none", ""),
        (ids["one apparition"], "none", "2 nights to stay eligible"),
    ]
    assert found.n_linkages == 8 and not found.has_more and found.items[4].v_mag is None
    assert all(found.dusk <= t.up_from <= t.best_time <= t.up_until <= found.dawn for t in found.items)


def test_a_limit_gives_the_head_of_the_whole_list(field, monkeypatch):
    whole = [target.orbit_id for target in plan(field[0]).items]
    monkeypatch.setattr(search, "_AT_ONCE", 2)
    for limit in (1, 3, len(whole)):
        head = plan(field[0], limit=limit)
        assert [target.orbit_id for target in head.items] == whole[:limit] and head.has_more == (limit < len(whole))


def test_the_telescope_decides_what_is_listed(field):
    sky, ids = field
    usual = {target.orbit_id for target in plan(sky).items}
    assert {target.orbit_id for target in plan(sky, limiting_mag=30).items} == usual | {ids["faint"]}
    assert {target.orbit_id for target in plan(sky, field_arcmin=10_000).items} == usual | {ids["lost"]}
    assert [target.orbit_id for target in plan(sky, limiting_mag=10).items] == [ids["complete"]]  # it has no H
    assert not plan(sky, date=night_date(EPOCH + 240)).items  # behind the Sun


def test_the_route_agrees_with_the_ephemeris_and_the_command(field, browser, command, tmp_path):
    token = {"Authorization": f"Bearer {browser.secret}"}
    target = browser.get("/api/v1/tonight", params=ASKED, headers=token).json()["items"][0]
    asked = {"station": "F51", "time": target["mjd_utc"]}
    (place,) = browser.get(f"/api/v1/orbits/{target['orbit_id']}/ephemeris", params=asked, headers=token).json()[
        "items"
    ]
    shared = place.keys() & target.keys()
    assert len(shared) == 10 and {k: target[k] for k in shared} == pytest.approx({k: place[k] for k in shared})

    flags = "--station", "f51", "--date", DATE, "--limiting-mag", 25, "--database", full_url(field[0].engine)
    printed = command(*flags)
    assert len(printed.stdout.splitlines()) == 7 and "6 of 8 linkages" in printed.stderr
    command(*flags, "--output", tmp_path / "tonight.csv")
    texts = (
        (tmp_path / "tonight.csv").read_bytes().decode(),
        command(*flags, "--csv").stdout,
        browser.get("/tonight.csv", params=ASKED).text,
        browser.get("/api/v1/tonight", params=ASKED | {"format": "csv"}, headers=token).text,
    )
    assert len(set(texts)) == 1
    assert float(next(csv.DictReader(io.StringIO(texts[0])))["dec_deg"]) == target["dec_deg"]


def test_an_empty_database_and_a_white_night_say_so(command, database_url):
    code, out, err = command("--station", "F51", "--database", database_url)
    assert code == 0 and not out and "no linkages" in err
    code, out, err = command("--station", "033", "--date", "2027-06-21", "--csv", "--database", database_url)
    assert code == 0 and out.count("\n") == 1 and "does not get dark" in err and "no lower than -15.6" in err


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"station": "C51"}, "no fixed site"),
        ({"station": "500"}, "no horizon"),
        ({"station": HOSTILE}, "nknown station"),
        ({"date": "61415"}, "a date such as"),
        ({"date": "2100-01-01"}, "1901-2098"),
        ({"limiting_mag": "nan"}, "finite"),
    ],
)
def test_a_wrong_wish_is_named(browser, command, wrong, cause):
    token = {"Authorization": f"Bearer {browser.secret}"}
    for path in ("/api/v1/tonight", "/tonight", "/tonight.csv"):
        response = browser.get(path, params=ASKED | wrong, headers=token)
        assert response.status_code == 422 and cause in response.text
        assert "json" in response.headers["content-type"] or "<script>x" not in response.text
    code, _, err = command(*(f"--{name.replace('_', '-')}={value}" for name, value in (ASKED | wrong).items()))
    assert code == 2 and cause in err


def test_the_page_lists_the_targets(field, browser):
    assert not browser.page("/tonight").xpath("//tbody")
    listed = browser.page("/tonight", **ASKED).xpath("//a[@class='row-link']/text()")
    assert listed == [str(target.orbit_id) for target in plan(field[0]).items]


def test_a_candidates_ephemeris_starts_where_tonights_list_points(field, browser):
    def card(**asked):
        return browser.page(f"/review/candidates/{target.orbit_id}", **asked).get_element_by_id("ephemeris")

    target = plan(field[0]).items[0]
    first = card(date=DATE).xpath(".//tbody/tr")[0].text_content()
    assert f"{target.best_time:%Y-%m-%d %H:%M:%S}" in first
    assert f"{wording.hours(target.ra_deg)} {wording.degrees(target.dec_deg)}" in first
    assert "no fixed site" in card(station="C51").text_content()
    assert "not dark" in card(station="033", date="2027-06-21").text_content()


def test_a_catalogues_orbit_has_no_error_ellipse(field):
    sky, _ = field
    candidate = sky.do(read_candidate, plan(sky).items[0].orbit_id)
    attribution = SimpleNamespace(**candidate._asdict() | {"is_attribution": True})
    card = ephemeris_card(attribution, sky.do(read_members, candidate), {"date": DATE})
    assert {wording.reach(row["sigma_major_arcsec"]) for row in card.rows} == {"–"}


def test_sexagesimal_places_round_as_a_whole():
    assert (wording.hours(359.99999), wording.hours(14.99999)) == ("00 00 00.0", "01 00 00.0")
    assert (wording.degrees(-0.5), wording.degrees(9.99999)) == ("-00 30 00", "+10 00 00")
