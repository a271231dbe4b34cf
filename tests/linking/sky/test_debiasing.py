"""Biases by tracklet, against the map read for one detection at a time."""

import healpix
import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.ephemeris import sky_axes
from app.astro.star_catalogues import catalogue_biases
from worker.linking.sky.debiasing import BIASED_NAMES, biases_of, places_of


def test_catalogues_are_found_by_name():
    assert places_of(np.array([BIASED_NAMES[3], "Gaia2", None, BIASED_NAMES[0]], object)).tolist() == [3, -1, -1, 0]


def test_a_tracklet_takes_the_mean_of_its_detections_biases_in_its_own_tile():
    ra, dec, mjd = np.array([1.0, 4.0]), np.array([1.1, -0.2]), np.array([55_000.0, 59_000.0])
    owners, catalogues = [0, 0, 0, 1, 1], np.array([0, 2, -1, 1, 1])
    of_tracklets, of_detections = biases_of(ra, dec, mjd, np.array([3, 2]), catalogues)
    for k, owner in enumerate(owners):
        [expected] = catalogue_biases(ra[[owner]], dec[[owner]], mjd[[owner]], catalogues[[k]])
        on_sky = healpix.ang2vec(np.pi / 2 - dec[owner] - of_detections[k, 1], ra[owner] + of_detections[k, 0])
        _, east, north = sky_axes(ra[owner], dec[owner])
        assert np.array([east, north]) @ on_sky == pytest.approx(expected, abs=1e-4 * ARCSEC)
    assert np.abs(of_detections[0]).min() > 0.005 * ARCSEC
    np.testing.assert_allclose(of_tracklets, [of_detections[:3].mean(axis=0), of_detections[3:].mean(axis=0)])
