"""Exposures against fields whose later nights are known."""

import numpy as np
import pytest

from tests.linking.surveys import exact_catalogue
from worker.linking.catalogue import Catalogue
from worker.linking.odds.census import evenly, take_census

STATE = np.array([2.5, 0.4, 0.3, -0.002, 0.0098, 0.0045])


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
    assert 0.7 * share_with_a_later_night <= census.exposure[5].sum() < share_with_a_later_night + 0.01


def test_a_sample_keeps_its_members_as_tracklets_come_and_go():
    before, after = evenly(np.arange(1, 100_000), 3000), evenly(np.arange(500, 103_000), 3000)
    assert 1500 <= len(before) <= 3000 and set(before[before >= 500]) <= set(after)
