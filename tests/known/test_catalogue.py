import gzip

import numpy as np
import pytest
from sqlalchemy import text

from app.astro.constants import ARCSEC
from app.astro.elements import to_states
from app.astro.ephemeris import predict
from app.astro.nbody import propagate
from app.astro.planets import earth_state
from app.errors import ArclinkError
from app.jobs.locks import Lock, take
from app.jobs.tasks import Task
from app.known import catalogue as known_catalogue
from app.known.matching import KnownOrbits, Observed
from app.review import queue
from app.review.candidates import events
from app.review.upkeep import known_matches
from app.settings.review import ReviewSettings


def flagged(sky):
    return {row.orbit_id: row.known_designation for row in sky.do(known_matches.flagged)}


def test_position_decides_not_elements(sky, load):
    known, stranger = sky.link(), sky.link()
    load(
        known.mpcorb_line("00002", ahead_deg=0.05),
        known.mpcorb_line("00001"),
        stranger.mpcorb_line("00003", ahead_deg=0.05),
    )
    known_matches.compare_all(sky.engine)
    assert flagged(sky) == {known.id: "00001"}
    candidate = sky.candidate(known)
    assert (candidate.known_tracklets, candidate.known_offset_arcsec < 1) == (5, True)


def test_shares_of_the_linkages_are_compared_side_by_side(sky, load, run_jobs, monkeypatch):
    monkeypatch.setattr(known_matches, "_LINKAGES_AT_ONCE", 2)
    first, stranger, last = sky.link(), sky.link(), sky.link()
    load(first.mpcorb_line("00001"), last.mpcorb_line("00002"))
    with sky.engine.begin() as slow, sky.engine.connect() as observer:
        take(slow, Lock.MATCHING, shared=True)  # as another worker's share does
        assert sky.do(known_matches.queue_comparisons, 0) == 3
        shares = text("SELECT args -> 'orbit_ids' FROM procrastinate_jobs WHERE task_name = :task ORDER BY id")
        assert observer.scalars(shares, {"task": Task.MATCH_SHARE}).all() == [[first.id, stranger.id], [last.id]]
        run_jobs()
    assert (flagged(sky), sky.do(known_matches.count_uncompared)) == ({first.id: "00001", last.id: "00002"}, 0)


def test_later_linkages_are_compared_by_a_worker(sky, load, run_jobs):
    asteroid = sky.observe()
    load(asteroid.mpcorb_line("K17S01A", epoch=55000.0), sky.observe().mpcorb_line("00002"))
    sky.store(asteroid)
    assert sky.do(known_matches.count_uncompared) == 1
    run_jobs()
    assert (flagged(sky), sky.do(known_matches.count_uncompared)) == ({asteroid.id: "K17S01A"}, 0)
    assert sky.do(queue.count, queue.Selection.usual(ReviewSettings())) == 0


def test_export_compares_what_no_worker_has_yet(sky, load, approve, export):
    asteroid = approve(sky.link())
    load(asteroid.mpcorb_line("00001"))
    assert export() is None
    assert [event.action for event in sky.do(events.history, asteroid.id)] == ["returned", "flagged", "approved"]


def test_a_new_file_replaces_the_old_and_keeps_deliberate_approvals(sky, load, approve):
    first, second = sky.link(), sky.link()
    load(first.mpcorb_line("00001"), second.mpcorb_line("00002"))
    known_matches.compare_all(sky.engine)
    approve(second, force=True)
    report = load(first.mpcorb_line("00001")[:60], second.mpcorb_line("00002"))
    known_matches.compare_all(sky.engine)
    assert (report.n_orbits, [line.number for line in report.first_skipped]) == (1, [1])
    assert (flagged(sky), sky.candidate(second).state) == ({second.id: "00002"}, "approved")


def test_a_truncated_file_changes_nothing(sky, load, tmp_path):
    asteroid = sky.link()
    load(asteroid.mpcorb_line("00001"))
    (tmp_path / "cut.gz").write_bytes(gzip.compress((asteroid.mpcorb_line("00002") + "\n").encode() * 500)[:-20])
    with pytest.raises(ArclinkError, match="cut.gz"):
        sky.do(known_catalogue.load, tmp_path / "cut.gz")
    known_matches.compare_all(sky.engine)
    assert flagged(sky) == {asteroid.id: "00001"}


def test_a_poor_orbit_is_found_in_a_dense_family():
    """Three nights leave the distance open by 3%, so hundreds of the family have the linkage's elements."""
    random = np.random.default_rng(1)
    elements = random.normal([2.4, 0.15, 0.05, 1.0, -1.0, 0.0], [0.05, 0.01, 0.005, 0.1, 0.1, 2.0], (3000, 6))
    states = to_states(*elements.T)
    catalogue = KnownOrbits(np.full(len(states), 60800.0), states)
    times = np.array([56000.0, 56003.0, 56008.0])
    earth, earth_velocity = earth_state(times)
    for index in range(4):
        state = propagate(states[index], 60800.0, times[:1])[0]
        place = predict(state, times[0], times, earth)
        along_sight = 0.03 * (state - np.append(earth[0], earth_velocity[0]))
        covariance = np.outer(along_sight, along_sight)
        linkage = Observed(times[0], state + along_sight, covariance, times, times, place.ra, place.dec, earth)
        assert catalogue.match(linkage, 30 * ARCSEC).position == index
        assert len(catalogue.short_list(linkage)) > 10
        vague = linkage._replace(covariance=100 * covariance)
        assert len(catalogue.short_list(vague, quick=True)) <= 22 < len(catalogue.short_list(vague)) / 4
        assert catalogue.match(vague, 30 * ARCSEC, quick=True, suspects=[index]).position == index
