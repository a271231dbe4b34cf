"""The ITF-shaped simulator: its files, its physics and its likeness to the reference survey."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

from app.astro import ephemeris
from app.astro.constants import ARCSEC
from app.astro.observers import observer_position
from app.astro.planets import earth_state
from app.astro.timescales import utc_to_tdb
from app.evaluation.scores import score
from app.evaluation.simulation.itf import ItfPlan, write_survey
from app.evaluation.simulation.itf.survey import draw_survey
from app.evaluation.truth import read_truth

PLAN = ItfPlan(tracklets=10_000, next_night=200, seed=3)
DEEP_STATIONS = ["W84", "T09"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("itf")
    write_survey(PLAN, folder)
    return folder


def detections_of(folder):
    """Each detection, with its tracklet's truth."""
    rows = [
        (
            line[5:12],
            line[77:80],
            line[15:22].replace(" ", "-"),
            float(line[23:32]) - 1,
            np.radians(15 * (int(line[32:34]) + int(line[35:37]) / 60 + float(line[38:44]) / 3600)),
            np.radians(int(line[45:47]) + int(line[48:50]) / 60 + float(line[51:56]) / 3600) * int(line[44] + "1"),
            float(line[65:70]),
        )
        for line in gzip.decompress((folder / "tracklets.obs.gz").read_bytes()).decode().splitlines()
    ]
    table = pd.DataFrame(rows, columns=["trksub", "observer", "month", "day", "ra", "dec", "mag"])
    table["time"] = (pd.to_datetime(table.month) - pd.Timestamp("1858-11-17")).dt.days + table.day
    return table.merge(truth_of(folder), on="trksub", how="outer")


def truth_of(folder):
    return pd.read_csv(folder / "truth.csv", dtype={"station": str})


def test_the_truth_describes_the_records(folder):
    detections = detections_of(folder)
    tracklets = detections.groupby("trksub").first()
    assert len(tracklets) == PLAN.tracklets
    assert (detections.observer == detections.station).all()
    assert (tracklets.time - tracklets.mjd).abs().max() < 0.051
    assert tracklets.station.isin(DEEP_STATIONS).sum() == 2900
    assert set(detections[~detections.station.isin(DEEP_STATIONS)].groupby("trksub").size()) == {3, 4}


def test_objects_seen_for_years_follow_the_planets_pull(folder):
    """Two-body motion would miss by minutes of arc."""
    objects = draw_survey(np.random.default_rng(PLAN.seed).spawn(1)[0], PLAN).objects
    detections, errors = detections_of(folder), []
    times = detections.groupby("object").time
    seen_for_years = detections[times.transform("max") - times.transform("min") > 500]
    for name, own in list(seen_for_years.groupby("object"))[::5]:
        index, time = int(name[1:]), own.time.to_numpy()
        observers = observer_position(own.station.to_numpy(str), time)
        place = ephemeris.predict(objects.states[index], objects.epoch[index], utc_to_tdb(time), observers)
        errors.extend(np.hypot(np.sin(place.ra - own.ra) * np.cos(own.dec), place.dec - own.dec) / ARCSEC)
    assert len(errors) > 1000
    assert 0.1 < np.median(errors) < 0.35
    assert max(errors) < 6


def test_few_objects_have_three_nights_inside_15_days(folder):
    truth = truth_of(folder).sort_values("mjd")
    spans = truth.groupby("object").mjd.diff(2)
    assert 0 < truth.object[spans < 15].nunique() < 0.1 * truth.object[spans.notna()].nunique()


@pytest.mark.slow
def test_the_next_night_follows_the_survey_and_holds_some_of_its_objects(folder):
    survey, night = truth_of(folder), truth_of(folder / "next-night")
    assert len(night) == night.object.nunique() == PLAN.next_night
    assert survey.mjd.max() < np.floor(night.mjd.min()) == np.floor(night.mjd.max())
    assert 10 < night.object.isin(survey.object).sum() <= 60
    joined = read_truth(folder / "truth.csv", folder / "next-night/truth.csv")
    assert len(joined.object_of) == PLAN.tracklets + PLAN.next_night


def test_the_command_repeats_itself_with_or_without_a_next_night(arclink, tmp_path):
    options = ["--shape", "itf", "--tracklets", 300]
    for name, more in {"one": [], "two": ["--next-night", 5], "other": ["--seed", 1]}.items():
        assert arclink("simulate", name, *options, *more).code == 0
    for name in ("tracklets.obs.gz", "truth.csv"):
        one, two, other = ((tmp_path / folder / name).read_bytes() for folder in ("one", "two", "other"))
        assert one == two != other


@pytest.mark.parametrize(("tracklets", "deep_share"), [(1, 0.0), (1, 1.0), (3, 0.5), (400, 0.0), (400, 1.0)])
def test_any_size_and_mix_is_met_exactly(tmp_path, tracklets, deep_share):
    write_survey(ItfPlan(tracklets=tracklets, deep_share=deep_share, next_night=1), tmp_path)
    truth = truth_of(tmp_path)
    assert (len(truth), truth.station.isin(DEEP_STATIONS).sum()) == (tracklets, round(tracklets * deep_share))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--shape", "itf", "--objects", 5], "--objects does not apply to --shape itf"),
        (["--tracklets", 5], "--tracklets does not apply to --shape even"),
        (["--shape", "itf", "--tracklets", 0], "--tracklets"),
        (["--shape", "itf", "--deep-share", 30], "--deep-share"),
    ],
)
def test_impossible_options_are_named(arclink, options, message):
    result = arclink("simulate", "set", *options)
    assert result.code != 0
    assert message in result.stderr


def wide_features(folder):
    detections = detections_of(folder).query("station not in @DEEP_STATIONS")
    first, last = (detections.drop_duplicates("trksub", keep=end).set_index("trksub") for end in ("first", "last"))
    start, end = (ephemeris.sky_axes(each.ra.to_numpy(), each.dec.to_numpy())[0] for each in (first, last))
    return {
        "time": first.time,
        "span": last.time - first.time,
        "elongation": np.einsum("ni,ni->n", start, earth_state(first.time.to_numpy())[0]),
        "declination": first.dec,
        "rate": np.linalg.norm(end - start, axis=1) / (last.time - first.time),
        "magnitude": first.mag,
        "gap": first.sort_values("time").groupby("object").time.diff().dropna(),
    }


@pytest.mark.slow
def test_the_survey_is_like_the_reference_one(folder, shared_data):
    ours = wide_features(folder)
    for name, values in wide_features(shared_data / "sim-itf").items():
        assert ks_2samp(values, ours[name]).statistic < 0.06, name
    small, large = (score([], read_truth(each / "truth.csv")) for each in (folder, shared_data / "sim-itf"))
    assert 10 * small.findable == pytest.approx(large.findable, rel=0.2)
    assert 10 * small.anchored.findable == pytest.approx(large.anchored.findable, rel=0.2)
    assert 10 * small.eligible.findable == pytest.approx(large.eligible.findable, rel=0.3)
