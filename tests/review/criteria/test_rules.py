"""One case, at least, for each row of the rule tables in docs/review.md."""

import math
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.astro.timescales import MJD_ZERO
from app.review.criteria import rules
from app.review.criteria.linkage import Sighting, Sightings, Uncertainty, apparition_names, split_apparitions
from app.settings.review import BUILT_IN_RULE_SETS, ReviewSettings, RuleSet

TODAY, PAPER = BUILT_IN_RULE_SETS["mpc-2026"], BUILT_IN_RULE_SETS["paper"]
START = (date(2015, 3, 1) - MJD_ZERO).days
TIGHT = Uncertainty(a=0.01, q=0.01, e=0.01, i=math.radians(0.1))
LOOSE = TIGHT._replace(a=0.2)


def on_days(*days, rms=0.1, e=0.1, sigma=TIGHT):
    return Sightings([Sighting(START + day, 4) for day in days], days[-1] - days[0], rms, e, sigma)


def by_year(*nights):
    """So many nights, four days apart, in 2015, 2016..."""
    return on_days(*(365 * year + 4 * night for year, count in enumerate(nights) for night in range(count)))


def failures(linkage, rule_set=TODAY):
    found = {check.code: check.remedy for check in rules.check(linkage, rule_set) if not check.passed}
    assert rules.meets(linkage, rule_set) == (not found)
    return found


@pytest.mark.parametrize(
    ("nights", "today", "paper"),
    [
        ((3,), None, "one more night in 2015"),
        ((4,), None, None),
        ((2,), "one more night in 2015", "two more nights in 2015"),
        ((3, 2), None, None),
        ((2, 3), None, None),
        ((3, 1), "one more night in 2016", "one more night in 2016"),
        ((1, 5), "one more night in 2015", "one more night in 2015"),
        ((2, 2), "one more night in 2016", "one more night in 2016"),
        ((3, 1, 1), None, "one more night in 2016 and one more night in 2017"),
        ((2, 2, 2), "one more night in 2017", "one more night in 2017"),
        ((2, 3, 2), None, None),
        ((1, 1, 3, 2), None, "one more night in 2015 and one more night in 2016"),
        ((2, 2, 2, 2), "one more night in 2018", "one more night in 2018"),
        ((2, 2, 2, 2, 2), None, "one more night in 2019"),
        ((2, 2, 3, 2, 2), None, None),
    ],
)
def test_nights_by_apparition(nights, today, paper):
    assert failures(by_year(*nights)).get("apparitions") == today
    assert failures(by_year(*nights), PAPER).get("apparitions") == paper


@pytest.mark.parametrize(
    ("nights", "remedy"),
    [
        ((3, 1, 1, 1, 1), None),
        ((2, 2, 1, 1, 1), None),
        ((2, 2, 1, 1), "one more night in 2016"),
        ((1, 1, 1, 1, 2), "one more night in 2019"),
        ((1,) * 9, "two more nights in 2023"),
    ],
)
def test_two_pairs_do_from_five_apparitions(nights, remedy):
    assert failures(by_year(*nights)) == ({"apparitions": remedy} if remedy else {})


def test_nights_are_counted_not_tracklets():
    assert failures(on_days(0, 0, 5, 5))["nights"] == "one more night"
    assert failures(on_days(0, 0, 5, 12), PAPER)["nights"] == "one more night"
    assert not failures(on_days(0, 0, 5, 12))


@pytest.mark.parametrize(("rule_set", "limit"), [(TODAY, 3), (PAPER, 10)])
def test_shortest_arc(rule_set, limit):
    linkage = on_days(0, 1, 2, 3)
    assert failures(replace(linkage, arc_days=limit - 0.01), rule_set) == {"arc": "an arc 1 day longer"}
    assert not failures(replace(linkage, arc_days=limit), rule_set)


def test_three_nights_span_at_most_15_days():
    assert not failures(on_days(0, 7, 15))
    assert failures(on_days(0, 7, 16)) == {"three-nights": "one more night"}
    assert not failures(on_days(0, 7, 8, 16))


def test_second_apparition_needs_two_tracklets():
    assert failures(by_year(4, 1))["second-apparition"] == "one more night in 2016"
    assert rules.remedies(rules.check(by_year(4, 1), TODAY)) == "one more night in 2016"
    assert list(failures(on_days(0, 4, 8, 365, 365))) == ["apparitions"]
    assert "second-apparition" not in failures(by_year(1, 4))


@pytest.mark.parametrize(("first", "last", "failed"), [(1, 1, ["single-ends"]), (1, 2, []), (2, 1, [])])
def test_both_ends_single(first, last, failed):
    sightings = [Sighting(START + 4 * n, size) for n, size in enumerate((first, 1, 3, last))]
    assert list(failures(replace(by_year(4), sightings=sightings))) == failed


def test_orbit_must_be_bound():
    assert list(failures(replace(by_year(4), e=1.0))) == ["bound"]
    assert not failures(replace(by_year(4), e=0.999))


@pytest.mark.parametrize(
    ("days", "rms", "sigma", "passes"),
    [
        ((0, 5, 14), 0.26, LOOSE, False),
        ((0, 5, 15), 0.26, LOOSE, True),
        ((0, 5, 14), 0.25, LOOSE, True),
        ((0, 5, 14), 0.26, TIGHT, True),
        ((0, 1, 5, 9), 0.26, LOOSE, False),
        ((0, 1, 5, 10), 0.26, LOOSE, True),
        ((0, 1, 5, 9), 0.25, LOOSE, True),
        ((0, 1, 5, 9), 0.26, TIGHT, True),
    ],
)
def test_short_arc_needs_low_rms_or_good_orbit(days, rms, sigma, passes):
    assert list(failures(on_days(*days, rms=rms, sigma=sigma))) == ([] if passes else ["short-arc"])


@pytest.mark.parametrize("weak", [{"a": 0.05}, {"q": 0.05}, {"e": 0.05}, {"i": math.radians(0.51)}, {"a": math.nan}])
def test_each_uncertainty_can_spoil_the_orbit(weak):
    assert list(failures(on_days(0, 4, 8, rms=0.3, sigma=TIGHT._replace(**weak)))) == ["short-arc"]


def test_high_eccentricity_spoils_the_orbit():
    assert list(failures(on_days(0, 4, 8, rms=0.3, e=0.5))) == ["short-arc"]
    assert not failures(on_days(0, 4, 8, rms=0.3, e=0.49))


def test_an_apparition_ends_after_237_days():
    assert split_apparitions([475, 0, 237, 0], TODAY.apparition_gap_days) == [[0, 237], [475]]


def test_apparitions_of_one_year_are_told_apart():
    assert apparition_names([[START], [START + 280], [START + 600]]) == ["March 2015", "December 2015", "2016"]


@given(st.lists(st.integers(1, 4), min_size=1, max_size=7))
def test_what_the_paper_accepts_passes_today(nights):
    assert failures(by_year(*nights), PAPER) or not failures(by_year(*nights))


@given(st.lists(st.integers(1, 3), min_size=1, max_size=7), st.sampled_from([TODAY, PAPER]))
def test_following_the_remedy_mends_the_rule(nights, rule_set):
    remedy = failures(by_year(*nights), rule_set).get("apparitions")
    for step in remedy.split(" and ") if remedy else ():
        nights[int(step[-4:]) - 2015] += ["one", "two", "three"].index(step.split()[0]) + 1
    assert "apparitions" not in failures(by_year(*nights), rule_set)


def test_limits_are_settings():
    assert not failures(on_days(0, 7, 30), RuleSet(three_night_max_arc_days=40))
    with pytest.raises(ValidationError, match="choose from mpc-2026, paper"):
        ReviewSettings(rule_set="mine")
    with pytest.raises(ValidationError, match="built in"):
        ReviewSettings(rule_sets={"paper": {}})
