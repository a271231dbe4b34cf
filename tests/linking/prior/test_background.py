"""Densities and trials against fields of known density, and plain counting."""

import itertools
import math

import numpy as np
import pytest

from tests.linking.exact import BELT, Seen
from tests.linking.surveys import exact_catalogue, simulated
from worker.linking.catalogue import Catalogue
from worker.linking.prior import background
from worker.linking.prior.background import log_trials


def field(count, side, day, rng):
    """Tracklets spread evenly over a square, on one night."""
    rows = exact_catalogue(BELT, [day]).tracklets[1:].repeat(count)
    x, y = rng.uniform(-side / 2, side / 2, (2, count))
    rows["e_x"], rows["e_y"], rows["e_z"] = np.sqrt(1 - x * x - y * y), x, y
    return rows, Catalogue().detections


def test_each_night_s_field_has_its_own_density():
    rng = np.random.default_rng(0)
    density = Catalogue().extended([field(4000, 0.1, 0, rng), field(1000, 0.1, 1, rng)]).background.sky_density
    # The area that holds the neighbours is what is unbiased. The field's edges add a little to it.
    assert [1 / np.mean(1 / part) for part in (density[1:4001], density[4001:])] == pytest.approx([4e5, 1e5], rel=0.1)


def test_trials_count_the_tracklets_within_the_gap_and_never_fall_below_their_bound():
    seen = Seen(BELT, np.random.default_rng(1).integers(0, 300, 200) + 0.4)
    seen.background.log_density[:] = 5.0
    for tracklet, gap in itertools.product((1, 50, 200), (0.0, 1.0, 3.0, 40.0, 1000.0)):
        row = seen.rows[tracklet]
        within = np.sum(np.abs(seen.rows.night[1:] - row.night) <= gap)
        assert background._within(seen.background.tracklets_before, row.night, gap) == within
        trials = math.exp(log_trials(seen.rows, seen.background, tracklet, gap))
        assert background.fewest_trials(seen.background, row.t, gap) <= within < trials


@pytest.mark.slow
def test_a_dense_field_has_more_trials_at_any_gap():
    linker, _ = simulated(objects=0, unrelated=400, years=3)
    rows, detections = linker.catalogue.tracklets[1:], linker.catalogue.detections
    field = np.repeat(rows[:1], 50)
    field["e_x"] += 1e-3 * np.random.default_rng(0).standard_normal(50)
    catalogue = Catalogue().extended([(rows, detections), (field, detections[:0])])
    crowded, sparse = (
        log_trials(catalogue.tracklets.view(np.recarray), catalogue.background, k, 900.0) for k in (1, 200)
    )
    assert crowded > sparse + 5
