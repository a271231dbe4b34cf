"""Several objects under one name in one night."""

import numpy as np
import pytest

from app.formats.observations import blank_observations
from app.ingest import cleaning, ingest_files, read_tracklets
from app.ingest.cleaning import clean
from app.settings.ingest import IngestSettings
from tests.support.samples import as_csv, record, stored

TWO_IN_THE_ITF = [
    record("AA03A16", f"2018 02 19.{day}", ra, dec, station="C48")
    for day, ra, dec in (
        ("49631", "07 31 25.79", "+23 01 06.6"),
        ("51357", "07 31 25.84", "+23 01 05.7"),
        ("52219", "07 31 25.84", "+23 01 04.9"),
        ("53082", "07 31 25.89", "+23 01 04.4"),
        ("53945", "07 28 37.50", "+23 09 26.3"),
        ("54806", "07 28 37.49", "+23 09 26.1"),
        ("55669", "07 28 37.51", "+23 09 25.5"),
        ("56530", "07 28 37.50", "+23 09 24.9"),
        ("57392", "07 28 37.52", "+23 09 25.1"),
    )
]


def parts(*detections, trk_ids=""):
    """Of (minutes, arcseconds east, arcseconds north): each tracklet's indices."""
    rows = blank_observations(len(detections))
    minutes, east, north = np.transpose(detections)
    rows["mjd_utc"], rows["ra"], rows["dec"] = 60_000 + minutes / 1440, 1 + east / 206_265, north / 206_265
    rows["line"], rows["trk_id"] = range(len(rows)), [letter.strip() for letter in trk_ids] or ""
    groups = clean(rows, IngestSettings(), lambda *_: None)
    return sorted(sorted(groups.rows_of(index)["line"].tolist()) for index in range(len(groups.sizes)))


def steady(minutes, east=0.0, north=0.0, rate=(-0.5, 0.1)):
    return [(time, east + rate[0] * time, north + rate[1] * time) for time in minutes]


def test_two_objects_of_the_real_itf_are_parted_and_the_report_says_so(arclink, write):
    found = read_tracklets([write(TWO_IN_THE_ITF)]).tracklets
    assert found["n_detections"].tolist() == [4, 5]
    places, rates = (
        np.degrees([found[name] for name in names]).T for names in (("ra", "dec"), ("rate_east", "rate_north"))
    )
    np.testing.assert_allclose(places, [[112.85767, 23.01817], [112.15627, 23.15711]], atol=1e-5, rtol=0)
    np.testing.assert_allclose(rates, [[0.0102, -0.0180], [0.0022, -0.0116]], atol=1e-4)
    report = arclink("ingest", "--dry-run", write(TWO_IN_THE_ITF)).stderr
    assert "9 under a name that several objects share in one night; split by motion (first at line 1)" in report


def test_two_trkids_are_two_tracklets(write):
    rows = [
        {"trkSub": "A001", "trkID": trk_id, "stn": "T09", "obsTime": f"2020-03-01T{hour:02d}:{20 * n:02d}:00Z"}
        | {"ra": f"{ra - 0.003 * n:.5f}", "dec": f"{dec + 0.001 * n:.5f}"}
        for trk_id, hour, ra, dec in (("00000AAAA1", 8, 150, 10), ("00000AAAA2", 11, 153, 12))
        for n in range(3)
    ]
    found = read_tracklets([write(as_csv(rows))]).tracklets
    np.testing.assert_allclose(np.degrees([found["ra"], found["dec"]]), [[149.997, 152.997], [10.001, 12.001]])
    assert np.degrees(np.hypot(found["rate_east"], found["rate_north"])) == pytest.approx([0.22] * 2, abs=0.005)


def test_trkids_part_what_motion_cannot_but_not_one_steady_motion():
    assert parts((0, 0, 0), (30, 500, 0), trk_ids="ab") == [[0], [1]]
    assert parts(*steady([0, 20, 40]), (60, -30, 50), trk_ids="a ab") == [[0, 1, 2], [3]]
    assert parts(*steady([0, 20, 140, 160]), trk_ids="aabb") == [[0, 1, 2, 3]]


def test_another_object_a_degree_away_leaves_a_tracklet_as_it_was(write):
    seen = [(0.50085, 36.460, 15.36), (0.51598, 34.696, 12.46), (0.53185, 32.858, 9.32), (0.54709, 31.086, 6.42)]
    own, other = (
        [
            record("rcP5aPC", f"2011 02 {day + t:08.5f}", f"09 19 {ra:06.3f}", f"{d} 12 {dec:05.2f}")
            for t, ra, dec in seen
        ]
        for day, d in ((2, "+08"), (2.09, "+09"))
    )
    alone, together = (read_tracklets([write(lines)]).tracklets for lines in (own, own + other))
    assert together["n_detections"].tolist() == [4, 4]
    np.testing.assert_equal({name: column[:1] for name, column in together.items()}, alone)


def test_any_objects_far_enough_apart_are_parted_and_none_loses_a_detection():
    rng = np.random.default_rng(1)
    for _ in range(150):
        sizes = rng.integers(2, 6, rng.integers(2, 4))
        times = np.arange(sizes.sum()) * rng.uniform(5, 25)
        times = rng.permutation(times) if rng.random() < 0.5 else times
        detections, expected = [], []
        for number, size in enumerate(sizes):
            expected.append(list(range(len(detections), len(detections) + size)))
            place = (*rng.uniform(0, 600, 1), 900 * number + rng.uniform(0, 200))
            detections += steady(times[expected[-1]], *place, rng.normal(0, 0.3, 2))
        assert parts(*(detections + rng.normal(0, 0.3, (len(times), 3)) * [0, 1, 1])) == expected


def test_one_outlier_does_not_part_a_tracklet():
    rng = np.random.default_rng(2)
    for _ in range(150):
        detections = np.array(steady(np.cumsum(rng.uniform(3, 40, rng.integers(3, 9))), rate=rng.normal(0, 1, 2)))
        detections[:, 1:] += rng.normal(0, 0.5, (len(detections), 2))
        detections[rng.integers(len(detections)), 1:] += rng.uniform(-35, 35, 2)
        assert len(parts(*detections)) == 1


def test_a_close_approach_stays_whole():
    """A straight path past the observer, seen in bursts, with clock errors."""
    rng = np.random.default_rng(3)
    for _ in range(150):
        bursts = rng.uniform(0, 360, rng.integers(2, 5))
        minutes = np.unique(np.concatenate([start + np.arange(rng.integers(1, 5)) for start in bursts.round()]))
        fastest = rng.uniform(5, 90) * 2.5  # arcseconds a minute
        angle = np.arctan((minutes + rng.normal(0, 0.01, len(minutes)) - rng.uniform(-300, 600)) * fastest / 206_265)
        assert len(parts(*zip(minutes, angle * 206_265, 200 * np.sin(minutes / 230), strict=True))) == 1


@pytest.mark.parametrize("snapshot", [True, False])
def test_a_tracklet_that_was_stored_merged_gives_way_to_its_parts(engine, write, monkeypatch, snapshot):
    def ingest():
        report = ingest_files(engine, [write(TWO_IN_THE_ITF)], IngestSettings(), snapshot=snapshot)
        return report.tracklets

    with monkeypatch.context() as patch:
        patch.setattr(cleaning, "_split_by_motion", lambda groups, _: groups)
        ingest()
    counts = ingest()
    assert (counts.changed + counts.arrived, counts.left, counts.withdrawn) == (2, 0, 1)
    assert ingest().unchanged == 2
    assert [row[2:] for row in stored(engine)] == [(9, True), (4, False), (5, False)]
