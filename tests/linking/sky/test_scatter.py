"""Measured errors against those that made the scatter."""

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from worker.linking.sky.attributable import TRACKLET
from worker.linking.sky.scatter import measured_sigmas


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
