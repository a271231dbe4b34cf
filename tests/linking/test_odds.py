"""The parts of the false-link probability, each against a truth of its own."""

import dataclasses
import math

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.vectors import state_of
from tests.linking.surveys import all_anchors, exact_catalogue, search, simulated
from worker.linking.ladder._pair_sample import explain_anchors
from worker.linking.odds._census import Census, evenly, take_census
from worker.linking.odds._evidence import COLUMNS, SHAPE_ROWS, _log_integral, fill_shape
from worker.linking.odds._explanations import divisions_of, explain
from worker.linking.odds._scatter import measured_sigmas
from worker.linking.odds._shares import Sets, Shares, false_probabilities_under, fitted_shares
from worker.linking.odds._terms import BRIGHTNESSES, CROWDINGS, KINDS, LINKS, PIECES, REACHES, TERM
from worker.linking.odds.population import phase_density
from worker.linking.sky.attributable import TRACKLET
from worker.linking.sky.catalogue import Catalogue

STATE = np.array([2.5, 0.4, 0.3, -0.002, 0.0098, 0.0045])


def scattered(rng, station, sigma_arcsec, n_detections, count=2000, v_mag=21.0):
    rows = np.zeros(count, TRACKLET)
    rows["station"], rows["n_detections"], rows["v_mag"] = station, n_detections, v_mag
    rows["sigma_position"] = ARCSEC / np.sqrt(n_detections)
    if n_detections > 2:
        rows["scatter"] = (sigma_arcsec * ARCSEC) ** 2 * rng.chisquare(2 * n_detections - 4, count)
    return rows


def test_errors_are_measured_by_station_and_brightness():
    rng = np.random.default_rng(0)
    groups = [
        (scattered(rng, 1, 0.1, 3), 0.1),
        (scattered(rng, 1, 0.1, 2), 0.1),  # no scatter of their own, but their station's
        (scattered(rng, 1, 0.3, 4, v_mag=23.0), 0.3),
        (scattered(rng, 2, 0.6, 4), 0.6),
        (scattered(rng, 3, 0.1, 2), 1.0),  # a station that shows none keeps its weights
        (scattered(rng, 4, 0.0, 4), 0.03),  # positions on a fitted line are not taken for exact
    ]
    rows = np.concatenate([rows for rows, _ in groups])
    sigmas = measured_sigmas(rows, np.ones(len(rows), bool)).reshape(len(groups), -1) / ARCSEC
    assert np.median(sigmas, axis=1) == pytest.approx([sigma for _, sigma in groups], rel=0.1)


@pytest.mark.parametrize("speed_error", [1e-6, 3e-4])
def test_the_integral_over_the_prior_agrees_with_monte_carlo(speed_error):
    rng, state = np.random.default_rng(1), STATE
    sigmas = np.array([0.02, 1e-4, 1e-4, speed_error, 1e-6, speed_error])
    triangle, shape = np.zeros((COLUMNS, COLUMNS)), np.empty((SHAPE_ROWS, COLUMNS))
    triangle[:6, :6] = np.diag(1 / sigmas)
    fill_shape(state, shape, np.empty(6))
    ours = _log_integral(shape, triangle, np.empty((COLUMNS + SHAPE_ROWS, COLUMNS)))
    mean = np.mean([phase_density(state_of(draw)) for draw in rng.normal(state, sigmas, (2000, 6))])
    assert ours == pytest.approx(math.log(mean * np.prod(math.sqrt(2 * math.pi) * sigmas)), abs=0.05)


@pytest.mark.parametrize(("piece_sizes", "bell_number"), [((3,), 5), ((2, 2), 15), ((2, 1, 1, 1), 52)])
def test_few_members_are_divided_in_every_way(piece_sizes, bell_number):
    assert len(divisions_of(piece_sizes).parts_of) == bell_number


@pytest.mark.parametrize("piece_sizes", [(3,), (2, 2), (7,), (2, 1, 3), (1,) * 9, (12, 12)])
def test_each_division_has_every_member_once_and_the_first_is_whole(piece_sizes):
    parts, parts_of = divisions_of(piece_sizes)
    assert all((parts[own[own >= 0]].sum(axis=0) == 1).all() for own in parts_of)
    assert parts[parts_of[0, 0]].all() and len(parts_of) == len(np.unique(parts_of, axis=0))
    assert {sum(piece_sizes) - 1, piece_sizes[0]} <= set(parts.sum(axis=1))


@pytest.fixture(scope="module")
def survey():
    return simulated(objects=40, tracklets_per_object=3, unrelated=3000, years=0.6, seed=3)


def test_a_pair_s_evidence_does_not_depend_on_the_linkage_that_it_is_seen_from(survey):
    """The anchor's own fit, which shares no code with the linear integral, is the truth."""
    linker, _ = survey
    catalogue = dataclasses.replace(linker.catalogue)
    catalogue.__dict__["_sigmas"] = catalogue.tracklets["sigma_position"] * 2  # the weights, which that fit uses
    catalogue.__dict__["background"] = catalogue.background._replace(rate_density=np.zeros(catalogue.last_id + 1))
    anchors = all_anchors(linker)
    terms = explain_anchors(catalogue.tracklets, catalogue.background, anchors)[0]
    by_anchor = {frozenset(ids): row[2]["value"] for ids, row in zip(anchors[["i", "j"]].tolist(), terms, strict=True)}
    errors = []
    for linkage in search(linker, (2, 3)):
        own = explain(catalogue, linkage.fit)
        theirs = np.array([value for ids, value in by_anchor.items() if ids < linkage.fit.members])
        errors += [np.abs(value - theirs).min() for value in own["value"][(own["table"] == KINDS) & (own["code"] == 8)]]
    assert len(errors) > 40 and np.median(errors) < 0.4


@pytest.mark.parametrize(("days", "share_with_a_later_night"), [([0], 0), ([0, 1], 1 / 2), ([0, 200], 0)])
def test_exposure_is_what_a_field_s_later_nights_offer(days, share_with_a_later_night):
    rng, count = np.random.default_rng(2), 1000 * len(days)
    rows = exact_catalogue(STATE, np.add(days, 288)).tracklets[1:].repeat(1000)  # at the September equinox
    direction = np.array([1.0, 0.0, 0.0]) + rng.uniform(-0.03, 0.03, (count, 3)) * [0, 1, 1]
    rows["e_x"], rows["e_y"], rows["e_z"] = (direction / np.linalg.norm(direction, axis=1, keepdims=True)).T
    rows["eta_x"], rows["eta_y"], rows["eta_z"] = 0.0, -0.0035, -0.0015  # a belt object's, at opposition
    census = take_census(Catalogue().extended([(rows, Catalogue().detections)]))
    assert census.tracklets.sum() == count and census.tracklets[5].sum() > 0.95 * count  # 280,000 a steradian
    # A little less, as the field has edges, and a link's trials are those of the more crowded end.
    assert 0.6 * share_with_a_later_night <= census.exposure[5].sum() < share_with_a_later_night + 0.01


def test_a_sample_keeps_its_members_as_tracklets_come_and_go():
    before, after = evenly(np.arange(1, 100_000), 3000), evenly(np.arange(500, 103_000), 3000)
    assert 1500 <= len(before) <= 3000 and set(before[before >= 500]) <= set(after)


# Made-up triples in one stratum: each is one object, or a pair and a stranger.
TRACKLETS = 100_000
CENSUS = Census(
    np.eye(1, CROWDINGS * BRIGHTNESSES).reshape(CROWDINGS, -1) * TRACKLETS, np.full((CROWDINGS, REACHES), 1 / REACHES)
)
STRATA, LONG_LINK = CROWDINGS * BRIGHTNESSES, CROWDINGS * REACHES
LONE = [(1, PIECES, 0, 0), (1, KINDS, 1, 0)]


def as_sets(rows):
    return Sets(np.array(sum(rows, []), TERM), np.array(list(map(len, rows))), np.ones(len(rows)))


def pair(explanation):
    return [(explanation, PIECES, STRATA, 0), (explanation, LINKS, 0, 0), (explanation, KINDS, 8, 20)]


def triples(log_ratios, n_pairs):
    whole = [(0, PIECES, 2 * STRATA, 0), (0, LINKS, LONG_LINK, 0), (0, LINKS, LONG_LINK, 0)]
    rows = [[*whole, (0, KINDS, 64, 20 + ratio), *pair(1), *LONE] for ratio in log_ratios]
    return as_sets(rows + [pair(0) + LONE * 2] * n_pairs)


def first_probability(sets, unsearched=0.0):
    return false_probabilities_under(fitted_shares(sets, CENSUS, unsearched), sets)[0]


def test_the_odds_are_those_of_the_data_s_own_counts():
    def odds(n_triples, n_pairs):
        false = first_probability(triples([3.0] + [40.0] * n_triples, n_pairs))
        return (1 - false) / false

    # Each link of the one reach that occurs has a share of REACHES, and the triple has one link more.
    alone = 1 - (3 * 1000 + 2 * 2000) / TRACKLETS
    assert odds(1000, 2000) == pytest.approx(math.exp(3) * REACHES * 1000 / (2000 * alone), rel=0.03)
    assert odds(1000, 8000) == pytest.approx(odds(1000, 2000) / 4, rel=0.2)


def test_a_search_that_has_not_looked_for_pairs_assumes_them():
    sets = triples([3.0] + [40.0] * 1000, n_pairs=10)
    searched, half_searched, unsearched = (first_probability(sets, share) for share in (0.0, 0.5, 1.0))
    assert searched < 1e-3 and 0.05 < half_searched < unsearched


def test_borrowed_shares_weigh_a_kind_that_they_never_met():
    shares = Shares.from_bytes(fitted_shares(triples([], n_pairs=1000), CENSUS).to_bytes())
    weak, strong = false_probabilities_under(shares, triples([3.0, 40.0], n_pairs=0))
    assert weak > 0.9 and strong < 1e-6
