"""Cleaning, weights and attributables."""

import random

import numpy as np
import pytest

from app.astro.constants import ARCSEC, AU_KM, DAY_S
from app.astro.observers import observer_position
from app.astro.photometry import v_magnitude
from app.astro.planets import earth_state
from app.ingest import cleaning, numbering, read_tracklets, reading
from app.settings.ingest import IngestSettings
from tests.support.samples import ROVER, SATELLITE, ades_rows, as_psv, record, tracklet


def sizes(path, **settings):
    return read_tracklets([path], IngestSettings(**settings)).tracklets["n_detections"].tolist()


def vectors(columns, prefix="observer_"):
    return np.stack([columns[prefix + axis] for axis in "xyz"], axis=-1)


def test_a_name_is_parted_by_night_by_station_and_by_place(write):
    lines = tracklet() + tracklet(day=5) + tracklet(station="G96") + tracklet(hour=14, steps=(0, 1))
    found = read_tracklets([write(lines)]).tracklets
    assert list(zip(found["night"], found["station"], found["n_detections"], strict=True)) == [
        (58912, "F51", 3),
        (58912, "F51", 2),
        (58912, "G96", 3),
        (58913, "F51", 3),
    ]


@pytest.mark.parametrize(("later", "expected"), [("04.89900", [2]), ("04.90100", [1, 1])])
def test_a_gap_of_half_a_day_splits(write, later, expected):
    assert sizes(write([record(), record(date=f"2020 03 {later}")])) == expected


def test_duplicates_count_once(write):
    remeasured = record(ra="10 00 00.050")
    assert sizes(write(tracklet() * 6 + [remeasured])) == [3]


def test_one_position_at_times_seconds_apart_is_merged_at_the_mean_time(write):
    detections = read_tracklets([write([record(), record(date="2020 03 04.40004")])]).detections
    assert detections["mjd_utc"] == pytest.approx([58912.40002], abs=1e-9)


def test_a_fast_series_is_not_collapsed(write):
    assert sizes(write([record(date=f"2020 03 04.{400_000 + 4 * n}") for n in range(200)])) >= [6]


def test_filters_and_the_cap_on_detections(write, monkeypatch):
    path = write(tracklet("A") + tracklet("B", steps=[0]) + tracklet("C", steps=(0, 1), station="G96"))
    assert sizes(path, stations=["g96"]) == [2]
    assert sizes(path, min_detections=3) == [3]
    monkeypatch.setattr(cleaning, "MAX_DETECTIONS", 2)
    assert sizes(path) == [1, 2]


def test_ids_follow_time_whatever_the_order_of_lines_and_size_of_batches(write, monkeypatch):
    lines = [line for n in range(60) for line in tracklet(f"T{n}", day=1 + n * 7 % 28, hour=n % 24)]
    expected = read_tracklets([write(lines)])
    random.Random(1).shuffle(lines)
    for module in (reading, numbering):
        monkeypatch.setattr(module, "BATCH_ROWS", 10)
    monkeypatch.setattr(numbering, "_TRACKLETS_PER_BIN", 7)
    found = read_tracklets([write(lines[:70]), write(lines[70:])])
    np.testing.assert_equal(tuple(found), tuple(expected))
    assert found.tracklets["id"].tolist() == list(range(1, 61))
    assert (np.diff(found.tracklets["mjd_tdb"]) >= 0).all()


def test_the_attributable_of_uniform_motion(write):
    tracklets, detections = read_tracklets([write(tracklet())])
    (one,) = [dict(zip(tracklets, values, strict=True)) for values in zip(*tracklets.values(), strict=True)]
    assert np.degrees([one["ra"], one["dec"]]) == pytest.approx([150.0025, 10 + 3 / 3600], abs=1e-7)
    assert np.degrees([one["rate_east"], one["rate_north"]]) == pytest.approx([0.25 * np.cos(one["dec"]), 1 / 12])
    assert (one["mjd_tdb"] - 58912.41) * DAY_S == pytest.approx(69.184, abs=0.002)
    assert one["sigma_position"] == pytest.approx(0.2 * ARCSEC / np.sqrt(3))
    assert one["sigma_rate"] == pytest.approx(0.2 * ARCSEC / np.sqrt(2e-4))
    assert one["chi2"] < 1e-5
    assert one["v_mag"] == pytest.approx(21.34)
    slope, mean = np.polyfit(detections["mjd_tdb"] - one["mjd_tdb"], vectors(detections), 1)
    np.testing.assert_allclose(vectors(tracklets)[0], mean, atol=1e-12)
    np.testing.assert_allclose(vectors(tracklets, "observer_v")[0], slope, atol=1e-11)


def test_the_stated_errors_describe_the_scatter(write):
    rng, rows = np.random.default_rng(1), []
    for number in range(600):
        for row, sigma in zip(ades_rows(f"T{number}", steps=range(4)), (0.2, 0.6, 0.3, 1.0), strict=True):
            east, north = rng.normal(0, sigma / 3600, 2)  # about a point at rest, on the line of RA 0
            rows.append(row | {"ra": f"{east * 2 % 360:.9f}", "dec": f"{60 + north:.9f}"})
            rows[-1] |= {"rmsRA": str(sigma), "rmsDec": str(sigma)}
    found = read_tracklets([write(as_psv(rows))]).tracklets
    assert np.std(np.sin(found["ra"]) / 2 / found["sigma_position"]) == pytest.approx(1, abs=0.1)
    assert np.std(found["rate_east"] / found["sigma_rate"]) == pytest.approx(1, abs=0.1)
    assert np.mean(found["chi2"]) == pytest.approx(4, abs=0.4)


def test_motion_across_the_pole(write):
    lines = [
        record(ra="00 00 00.000", dec="+89 59 50.00"),
        record(date="2020 03 04.41", ra="12 00 00", dec="+89 59 40"),
    ]
    found = read_tracklets([write(lines)]).tracklets
    assert np.hypot(found["rate_east"], found["rate_north"]) / ARCSEC == pytest.approx([3000])


def test_one_detection_has_no_rate(write):
    found = read_tracklets([write([record(mag="")])]).tracklets
    assert np.isnan([found[name] for name in ("rate_east", "rate_north", "sigma_rate", "v_mag")]).all()
    assert np.linalg.norm(vectors(found, "observer_v")) == pytest.approx(0.0173, abs=0.0005)


@pytest.mark.parametrize(
    ("content", "sigma_arcsec"),
    [
        ([record(station="G96")], 0.5),
        ([record(station="H06", catalogue="q")], 1.0),
        ([record(station="H06", catalogue="V")], 0.6),
        ([record(station="H06", date="1980 01 01.4")], 2.5),
        ([record(station="H06", date="1949 12 31.4")], 5.0),
        ([record(station="H06", kind="P")], 2.5),
        ([record(station="H01")], 0.3),
        ([record(station="291", date="2002 12 30.4")], 0.6),
        ([record(station="703", date="2013 12 31.4")], 1.0),
        ([record(station="703", date="2014 01 01.4")], 0.8),
        ([record(station="W84")], 0.25),
        ([record(ra="10 00 00", dec="+10 00 00")], 15 / 12**0.5),
        (tracklet(steps=range(16)), 0.4),
        (as_psv(ades_rows(rmsRA="0.7", rmsDec="0.7")), 0.7),
        (as_psv(ades_rows(rmsRA="0.01", rmsDec="0.01")), 0.15),
    ],
)
def test_weights(write, content, sigma_arcsec):
    detections = read_tracklets([write(content)], IngestSettings(station_sigmas_arcsec={"W84": 0.25})).detections
    assert detections["sigma_east"] / ARCSEC == pytest.approx(sigma_arcsec)


def test_a_satellite_is_where_its_second_line_says(write):
    detections = read_tracklets([write(SATELLITE)]).detections
    offset_km = (vectors(detections) - earth_state(detections["mjd_tdb"])[0]) * AU_KM
    np.testing.assert_allclose(offset_km, [[-6000.1234, 700.5, -3000]], atol=1e-6)


def test_a_roving_observer_on_haleakala_is_at_f51(write):
    itrf = {"sys": "ITRF", "pos1": "203.74409", "pos2": "5971.473", "pos3": "2242.189"}
    for content in (ROVER, as_psv(ades_rows(station="247", **itrf))):
        detections = read_tracklets([write(content)]).detections
        apart = vectors(detections) - observer_position("F51", detections["mjd_utc"])
        assert np.abs(apart).max() * AU_KM < 0.05


def test_a_leap_second_lasts_one_second(write):
    times = ("2016-12-31T23:59:59.5Z", "2016-12-31T23:59:60.75Z", "2017-01-01T00:00:00.75Z")
    rows = [row | {"obsTime": time} for row, time in zip(ades_rows(), times, strict=True)]
    detections = read_tracklets([write(as_psv(rows))]).detections
    assert np.diff(detections["mjd_tdb"]) * DAY_S == pytest.approx([1.25, 1.0], abs=1e-4)


def test_v_magnitudes():
    np.testing.assert_allclose(v_magnitude([20, 20, 20, np.nan], ["R", "Lg", "??", "V"]), [20.4, 19.651, 20, np.nan])
