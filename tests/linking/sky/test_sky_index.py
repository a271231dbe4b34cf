"""The sky index against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.astro.constants import TAU
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.vectors import Vec
from tests.linking.exact import BELT, Seen, records
from tests.linking.surveys import EPOCH
from worker.linking.sky import sky_index
from worker.linking.sky.attributable import TRACKLET
from worker.linking.sky.sky_index import build_index, cap_span, runs, vectors


@pytest.fixture(scope="module")
def whole_sky():
    rows, e = np.zeros(3000, TRACKLET), np.random.default_rng(0).standard_normal((3, 3000))
    rows["e_x"], rows["e_y"], rows["e_z"] = e / np.linalg.norm(e, axis=0)
    rows["t"] = rows["night"] = EPOCH
    return vectors(rows, "e"), build_index(rows.view(np.recarray), np.arange(3000))


@given(st.floats(-7, 7) | st.sampled_from([0, np.pi]), st.floats(-np.pi / 2, np.pi / 2), st.floats(0.01, 2))
def test_a_cap_loses_nothing_at_the_wrap_or_the_poles(whole_sky, longitude, latitude, radius):
    (e, index), cos = whole_sky, np.cos(latitude)
    centre = ECLIPTIC_TO_ICRF @ [cos * np.cos(longitude), cos * np.sin(longitude), np.sin(latitude)]
    found = np.concatenate([index.ids[start:stop] for start, stop in runs(cap_span(index, 0, Vec(*centre), radius))])
    assert set(np.flatnonzero(e @ centre > np.cos(radius))) <= set(found)
    assert len(found) == len(set(found))
    assert len(found) < 0.2 * len(e) or radius > 0.3 * cos


def test_a_tracklet_just_inside_a_cap_is_found_across_a_sector_s_edge():
    """There the rough longitude of the cap's centre can lie in another sector than the tracklet."""
    longitude = np.add.outer(np.arange(256) * TAU / 256, [-1e-5, 1e-5]).ravel()
    e = np.column_stack([np.cos(longitude), np.sin(longitude), 0 * longitude]) @ ECLIPTIC_TO_ICRF.T
    rows = records(len(e), TRACKLET)
    (rows.e_x, rows.e_y, rows.e_z), rows.t, rows.night = e.T, EPOCH, EPOCH
    index = build_index(rows, np.arange(len(e)))
    for tracklet, centre in enumerate(e):
        assert any(tracklet in index.ids[start:stop] for start, stop in runs(cap_span(index, 0, Vec(*centre), 1e-6)))


def test_each_tracklet_is_stored_once_under_its_own_night():
    days = np.random.default_rng(1).integers(0, 9, 60) * 3 + np.random.default_rng(2).uniform(0.2, 0.6, 60)
    seen = Seen(BELT, days)
    index = seen.catalogue.index
    index = index._replace(nights=index.nights.view(np.recarray))
    assert sorted(index.ids) == list(range(1, 61))
    for night, about in enumerate(index.nights):
        places = range(index.starts[night, 0], index.starts[night, -1])
        assert about.lowest_id == index.ids[places].min() and len(set(seen.rows.night[index.ids[places]])) == 1
        for place in places:
            tile, lane, a = index.tiles[place // sky_index.TILE], place % sky_index.TILE, seen[index.ids[place]]
            np.testing.assert_allclose(sky_index.sight_on(tile, lane), a.sight, rtol=1e-6)
            assert about.t + sky_index.lateness_on(tile, lane) == pytest.approx(a.t, abs=1e-6)
            assert sky_index.sigma_rate_on(tile, lane) == pytest.approx(a.sigma_rate)
    for t in EPOCH + np.arange(-1.0, 28.0):
        assert sky_index.first_night_after(index, t) == np.sum(index.nights.t < t)


def test_a_rough_angle_is_within_its_stated_error():
    angles = np.linspace(-3.14, 3.14, 2000)
    assert [sky_index.rough_angle(z) for z in 0.3 * np.exp(1j * angles)] == pytest.approx(angles, abs=0.004)
