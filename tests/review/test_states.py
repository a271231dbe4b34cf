"""Candidates as the linker and admins change them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import func, select, text

from app.db import runs
from app.db.tables.orbits import members
from app.db.tables.review import candidates
from app.db.tables.runs import reopened
from app.errors import ArclinkError
from app.review import decisions, queue
from app.review.candidates import events
from app.review.candidates.reading import read_candidate
from app.review.criteria import eligibility
from app.review.decisions import Decision
from app.review.display.dossier import read_dossier
from app.review.errors import ConflictError, NotFoundError
from app.review.upkeep import sync
from app.settings.review import ReviewSettings
from tests.support.sky import ELIGIBLE, INELIGIBLE

SETTINGS = ReviewSettings()
SIX_NIGHTS = (*ELIGIBLE, 500)


def listed(sky, settings=SETTINGS, **chosen):
    return [row.orbit_id for row in sky.do(queue.page, queue.Selection.usual(settings, **chosen), 100)]


def history(sky, asteroid):
    return [(event.action, event.actor, event.comment) for event in reversed(sky.do(events.history, asteroid.id))]


def test_new_linkages_are_pending_with_their_eligibility(sky):
    both, today, neither = sky.link(), sky.link((0, 6, 21, 470, 950)), sky.link(INELIGIBLE)
    found = [sky.candidate(asteroid) for asteroid in (both, today, neither)]
    assert [candidate.eligible_under for candidate in found] == [["mpc-2026", "paper"], ["mpc-2026"], []]
    assert {candidate.state for candidate in found} == {"pending"}
    remedies = [check.remedy for check in sky.do(eligibility.checklist, neither.id, "paper") if not check.passed]
    assert remedies == ["one more night in 2019"]


def test_a_short_arc_is_judged_by_its_covariance(sky):
    loose = np.diag([1e-2] * 3 + [1e-7] * 3).ravel().tolist()
    assert sky.candidate(sky.link((0, 3, 8), rms_arcsec=0.3)).eligible_under == ["mpc-2026"]
    assert sky.candidate(sky.link((0, 3, 8), rms_arcsec=0.3, covariance=loose)).eligible_under == []


def test_an_orbit_that_is_no_linkage_is_no_candidate(sky):
    asteroid = sky.store(sky.observe(), slice(3), is_linkage=False)
    with pytest.raises(NotFoundError):
        sky.candidate(asteroid)
    assert listed(sky) == []
    assert [sky.store(asteroid).id] == listed(sky)


@pytest.mark.slow
def test_what_is_offered_and_in_what_order(sky):
    doubtful, sure, surer = sky.link(false_probability=0.005), sky.link(), sky.link(SIX_NIGHTS)
    tentative, short, failing = (
        sky.link(grade="tentative", false_probability=0.3),
        sky.link((0, 3, 8)),
        sky.link(INELIGIBLE),
    )
    sky.end(sky.link())
    assert listed(sky) == [surer.id, sure.id, doubtful.id]
    assert listed(sky, ReviewSettings(offer_tentative=True))[3:] == [tentative.id]
    assert set(listed(sky, min_nights=3)) - set(listed(sky)) == {short.id}
    assert listed(sky, eligible="no") == listed(sky, search=failing.trksubs[2]) == [failing.id]
    assert listed(sky, search=str(short.id)) == [short.id]
    assert listed(sky, orbit_class="NEO") == listed(sky, search="%") == []
    assert sky.do(queue.count_by_state)["pending"] == len(listed(sky, **queue.UNFILTERED)) == 6
    assert sky.do(queue.neighbours, queue.Selection.usual(SETTINGS), sure.id) == (surer.id, doubtful.id)


def test_rule_sets_from_the_settings_reach_old_and_new_linkages(sky):
    old = sky.link(INELIGIBLE)
    lenient = ReviewSettings(rule_set="mine", rule_sets={"mine": {"rules": ["nights"]}})
    sky.do(sync.adopt_rule_sets, lenient)
    new = sky.link(INELIGIBLE)
    assert listed(sky, lenient) == [old.id, new.id]
    sky.do(sync.adopt_rule_sets, ReviewSettings(rule_sets={"mine": {"rules": ["nights"], "min_nights": 5}}))
    assert listed(sky, lenient) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "objection"),
    [
        ({"days": INELIGIBLE}, "one more night in 2019"),
        ({"grade": "tentative"}, "tentative"),
        ({"days": (0, 3, 8)}, "fewer than 4 nights"),
    ],
)
def test_approving_what_is_not_offered_takes_force(sky, approve, shape, objection):
    asteroid = sky.link(**shape)
    with pytest.raises(ConflictError, match=objection):
        approve(asteroid)
    approve(asteroid, force=True, comment="seen on the images")
    [(action, actor, comment)] = history(sky, asteroid)
    assert (action, actor) == ("approved", "first")
    assert comment.startswith("seen on the images\nOverridden: ") and objection in comment


def test_refreshing_an_unchanged_orbit_changes_nothing(sky, approve):
    asteroid = approve(sky.link())
    before = sky.candidate(asteroid)
    sky.do(sync.refresh, [asteroid.id, *range(100, 30_000)])
    assert sky.candidate(asteroid) == before


@pytest.mark.slow
def test_refresh_never_reuses_a_plan_made_for_smaller_tables(sky, connection):
    asteroid = sky.link()
    for _ in range(15):
        sync.refresh(connection, [asteroid.id])
    used = text("SELECT count(*) FROM pg_prepared_statements WHERE generic_plans > 0 AND statement LIKE '%members%'")
    assert connection.scalar(used) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda sky, asteroid: sky.store(asteroid), "its tracklets changed"),
        (lambda sky, asteroid: sky.store(asteroid, slice(4)), "its tracklets changed"),
        (lambda sky, asteroid: sky.store(asteroid, slice(5), grade="tentative"), "it became tentative"),
        (lambda sky, asteroid: sky.end(asteroid), "the linkage ended"),
    ],
)
def test_an_approved_linkage_that_changes_goes_back(sky, approve, export, change, why):
    asteroid = approve(sky.store(sky.observe(SIX_NIGHTS), slice(5)))
    change(sky, asteroid)
    assert sky.candidate(asteroid).state == "pending"
    assert history(sky, asteroid) == [("approved", "first", ""), ("returned", None, why)]
    assert export() is None


def test_a_linkage_that_changed_unseen_cannot_be_approved(sky, approve):
    asteroid = sky.store(sky.observe(SIX_NIGHTS), slice(5))
    seen = sky.candidate(asteroid).revision
    sky.store(asteroid)
    with pytest.raises(ConflictError, match="changed since you looked"):
        approve(asteroid, revision=seen)


def test_of_simultaneous_admins_exactly_one_decides(sky):
    asteroid = sky.link()
    seen = sky.candidate(asteroid).revision

    def decide(number):
        decision = Decision(asteroid.id, f"admin {number}", seen, "because")
        try:
            sky.do(decisions.reject, decision) if number % 2 else sky.do(decisions.approve, decision, SETTINGS)
        except ConflictError as error:
            return str(error)

    with ThreadPoolExecutor(6) as pool:
        refusals = list(filter(None, pool.map(decide, range(6))))
    [(action, winner, _)] = history(sky, asteroid)
    assert len(refusals) == 5 and all(f"{action} by {winner}" in refusal for refusal in refusals)
    assert sky.candidate(asteroid).state == action


def test_rejection_needs_a_reason_and_frees_the_tracklets(sky, connection):
    asteroid = sky.link()
    with pytest.raises(ArclinkError, match="reason"):
        sky.do(decisions.reject, Decision(asteroid.id, "first", comment=" "))
    sky.do(decisions.reject, Decision(asteroid.id, "first", comment="a star"))
    assert connection.scalar(select(func.count()).select_from(members)) == 0
    assert sorted(connection.scalars(select(reopened.c.tracklet_id))) == asteroid.tracklet_ids
    dossier = sky.do(read_dossier, asteroid.id, SETTINGS)
    assert [member.trksub for member in dossier.members] == asteroid.trksubs
    assert (dossier.actions, listed(sky, state="rejected")) == ({"reopened"}, [asteroid.id])


def test_dropping_a_tracklet_refits_the_rest(sky, approve, run_jobs):
    asteroid = approve(sky.link(SIX_NIGHTS))
    sky.do(decisions.drop_tracklet, Decision(asteroid.id, "second"), asteroid.tracklet_ids[-1])
    with pytest.raises(ConflictError, match="waiting for a refit"):
        approve(asteroid)
    run_jobs()
    candidate = sky.candidate(asteroid)
    assert (candidate.state, candidate.tracklet_ids) == ("pending", asteroid.tracklet_ids[:-1])
    assert candidate.rms_arcsec < 0.2
    assert [entry[:2] for entry in history(sky, asteroid)][1:] == [("dropped", "second"), ("refitted", None)]
    approve(asteroid)


@pytest.mark.slow
def test_the_linker_respects_a_rejection_and_a_drop(sky, run_jobs):
    def link():
        sky.do(runs.request_run)
        run_jobs()
        found = [sky.do(read_candidate, orbit_id) for orbit_id in listed(sky, **queue.UNFILTERED)]
        return {tuple(candidate.tracklet_ids): candidate.orbit_id for candidate in found}

    rejected, reduced = (tuple(sky.observe(SIX_NIGHTS).tracklet_ids) for _ in range(2))
    linkages = link()
    assert linkages.keys() == {rejected, reduced}
    sky.do(decisions.reject, Decision(linkages[rejected], "first", comment="stars"))
    sky.do(decisions.drop_tracklet, Decision(linkages[reduced], "first"), reduced[-1])
    run_jobs()
    assert link() == {reduced[:-1]: linkages[reduced]}


def test_dropping_too_much_ends_the_linkage(sky, run_jobs):
    asteroid = sky.link((0, 3, 8))
    with pytest.raises(ConflictError, match="is not in linkage"):
        sky.do(decisions.drop_tracklet, Decision(asteroid.id, "first"), 99)
    sky.do(decisions.drop_tracklet, Decision(asteroid.id, "first"), asteroid.tracklet_ids[0])
    run_jobs()
    assert history(sky, asteroid)[-1] == ("refitted", None, "the other tracklets do not make a linkage")
    assert listed(sky, **queue.UNFILTERED) == []


def test_a_failed_refit_unblocks_the_candidate(sky, run_jobs, monkeypatch, connection):
    def fail(*_):
        raise ArclinkError("no ephemeris")

    monkeypatch.setattr("worker.jobs.settling.single_sets.refit_without", fail)
    asteroid = sky.link()
    sky.do(decisions.drop_tracklet, Decision(asteroid.id, "first"), asteroid.tracklet_ids[0])
    run_jobs()
    assert history(sky, asteroid)[-1] == ("refitted", None, "failed: no ephemeris")
    assert connection.scalar(select(candidates.c.dropping_id)) is None


def test_a_repeated_detection_and_a_lone_tracklet_get_a_note(sky):
    asteroid = sky.link(INELIGIBLE)
    sky.observe((6,), ["twin"], asteroid.state)
    sky.observe((6,), ["other"])
    lone, twin = sky.do(read_dossier, asteroid.id, SETTINGS).advice
    assert "lone tracklet in an apparition (2019)" in lone
    assert twin.startswith(f"{asteroid.trksubs[1]} has a detection within 2″ and 2 s of one in twin")
