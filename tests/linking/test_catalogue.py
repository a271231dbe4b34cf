"""From stored columns to the rows that kernels read."""

import math

import healpix
import numpy as np
import pytest

from app.astro.constants import ARCSEC
from tests.linking.exact import central_differences
from tests.linking.surveys import EPOCH
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.sky.sky_index import vectors


def columns(count=1, **changes):
    """Of equal tracklets of four detections, each good to 0.2 arcseconds."""
    place = {"ra": 1.0, "dec": 0.5, "mjd_tdb": EPOCH} | {f"observer_{axis}": 0.5 for axis in "xyz"}
    tracklet = place | {f"observer_v{axis}": 0.01 for axis in "xyz"} | {"rate_east": 0.0, "rate_north": 0.0}
    tracklet |= {"sigma_position": 0.1 * ARCSEC, "sigma_rate": 5 * ARCSEC, "chi2": 4.0, "n_detections": 4}
    tracklet |= {"night": EPOCH, "v_mag": 21.0} | changes
    detection = place | {"sigma_east": 0.2 * ARCSEC, "sigma_north": 0.2 * ARCSEC, "correlation": 0.0}
    return (
        {name: np.full(count, value) for name, value in tracklet.items()},
        {name: np.full(4 * count, value) for name, value in detection.items()},
    )


def test_a_rate_is_the_change_of_the_direction():
    rows, _ = to_rows(*columns(rate_east=0.003, rate_north=-0.001), False)

    def direction(days):
        return healpix.ang2vec(np.pi / 2 - (0.5 - 0.001 * days[0]), 1.0 + 0.003 * days[0] / math.cos(0.5))

    assert vectors(rows, "e")[0] == pytest.approx(direction([0.0]))
    assert vectors(rows, "eta")[0] == pytest.approx(central_differences(direction, np.zeros(1), 1e-3)[:, 0])


@pytest.mark.parametrize(
    ("changes", "factor"),
    [({"chi2": 0.0}, 1), ({"chi2": 28.0}, 2), ({"chi2": 1e6}, 4), ({"rate_east": 0.2 * ARCSEC * 86_400}, math.sqrt(2))],
    ids=["never narrower", "by scatter", "fourfold at most", "a second's motion is one sigma"],
)
def test_auto_alone_widens_the_errors(changes, factor):
    for widen, expected in ((True, factor), (False, 1)):
        rows, points = to_rows(*columns(**changes), widen)
        ratios = rows["sigma_position"][0] / 0.1, rows["sigma_rate"][0] / 5, points["sigma_north"][3] / 0.2
        assert np.array(ratios) / ARCSEC == pytest.approx([expected] * 3)


def test_what_is_withdrawn_or_too_loose_is_left_out_of_searches():
    parts = [to_rows(*columns(sigma_rate=sigma * ARCSEC), False) for sigma in (5, 5, 400, np.nan)]
    catalogue = Catalogue().extended(parts).without(np.array([2]))
    assert catalogue.tracklets["first_detection"][1:].tolist() == [0, 4, 8, 12]
    assert np.flatnonzero(catalogue.searchable).tolist() == [1]
    assert sorted(catalogue.index.ids) == np.flatnonzero(catalogue.usable).tolist() == [1, 3]
