"""Scores on cases small enough to count by hand, and the two CSV readers."""

import gzip
import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from app.errors import ArclinkError
from app.evaluation.linkages import ClaimedLinkage, read_members
from app.evaluation.scores import score
from app.evaluation.similarity import Orbit, d_criterion
from app.evaluation.tables import percent
from app.evaluation.truth import TrueObject, Truth, read_truth, write_truth
from app.formats.spreadsheet import format_csv

SIZES = {"a": 5, "b": 5, "c": 4, "d": 4, "e": 3, "n": 4}
TRUTH_CSV = "trksub,object,class\n" + "".join(
    f"{name}{k},{name.upper()},{'NEO' if name == 'n' else 'MBA'}\n" for name, size in SIZES.items() for k in range(size)
)
LINKAGES = [
    ("1", "secure", 0.0, "a0 a1 a2 a3 a4"),  # whole
    ("2", "secure", 0.001, "b0 b1 b2 b3"),  # found, not whole
    ("3", "secure", 0.005, "c0 c1 c2 b4"),  # false
    ("4", "secure", 0.002, "e0 e1 e2"),  # pure, but finds nothing
    ("5", "tentative", 0.25, "n0 n1 n2 n3"),
    ("6", "tentative", 1.0, "d0 d1 c3"),  # false
]
MEMBERS_CSV = "linkage,trksub,station,grade,false_probability\n" + "".join(
    f"{name},{trksub},F51,{grade},{chance}\n" for name, grade, chance, trksubs in LINKAGES for trksub in trksubs.split()
)


@pytest.fixture
def scored(arclink, tmp_path):
    def run(members=MEMBERS_CSV, truth=TRUTH_CSV, flags=("--json",)):
        for name, content in (("members.csv", members), ("truth.csv", truth)):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return arclink("score", "members.csv", "truth.csv", *flags)

    return run


def test_scores_follow_their_definitions(scored):
    result = json.loads(scored().stdout)
    assert (result["findable"], result["found"], result["whole"]) == (5, 2, 1)
    assert (result["completeness"], result["purity"], result["whole_fraction"]) == (0.4, 0.75, 0.5)
    assert (result["linkages"], result["false_linkages"], result["false_linkage_names"]) == (4, 1, ["3"])
    assert (result["tentative_linkages"], result["tentative_false_linkages"]) == (2, 1)
    assert result["completeness_with_tentative"] == 0.6
    assert {name: group["completeness"] for name, group in result["by_class"].items()} == {"MBA": 0.5, "NEO": 0.0}
    assert result["d_criterion"] is None


def test_false_linkages_are_counted_beside_the_predicted(scored):
    bands = json.loads(scored().stdout)["calibration"]
    assert [band["linkages"] for band in bands] == [1, 0, 3, 0, 1, 1]
    assert [band["counted_false"] for band in bands] == [0, 0, 1, 0, 0, 1]
    assert [band["predicted_false"] for band in bands] == pytest.approx([0, 0, 0.008, 0, 0.25, 1])


def timed_truth(**days_by_object):
    """Tracklets from Maui, in the middle of the night."""
    rows = (
        f"{name}{k},{name},F51,{59_000.4 + day}\n"
        for name, days in days_by_object.items()
        for k, day in enumerate(days)
    )
    return "trksub,object,station,mjd\n" + "".join(rows)


def members_of(*linkages):
    rows = (f"{number},{name},F51,secure\n" for number, names in enumerate(linkages) for name in names.split())
    return "linkage,trksub,station,grade\n" + "".join(rows)


@pytest.mark.parametrize(
    ("days", "anchored", "eligible"),
    [
        ((0, 2, 5, 30), 1, 1),
        ((0, 120, 500, 1000), 1, 0),
        ((0, 121, 500, 1000), 0, 0),
        ((0, 130, 260, 390), 0, 1),  # one long apparition
        ((0, 2, 5, 500), 1, 0),  # a second apparition of one night
        ((0, 2, 5, 500, 1000), 1, 1),
        ((0, 2, 500, 502), 1, 0),
        ((0, 2, 500, 502, 1000, 1500, 2000), 1, 1),
        ((0, 0.15, 5, 5.15), 1, 0),  # two nights at the station, though Greenwich has noon in each
        ((0, 2, 5), 0, 0),  # not findable
    ],
)
def test_objects_are_anchored_and_eligible_by_their_times(scored, days, anchored, eligible):
    result = json.loads(scored(members_of(), timed_truth(a=days)).stdout)
    assert (result["anchored"]["findable"], result["eligible"]["findable"]) == (anchored, eligible)


def test_anchored_and_eligible_objects_have_their_own_completeness(scored):
    truth = timed_truth(a=(0, 2, 5, 30), b=(0, 9, 500, 1000), c=(0, 500, 1000, 1500))
    text = scored(members_of("a0 a1 a2 a3"), truth, flags=()).stdout
    assert "33.3% (1 of 3 objects" in text
    assert "50.0% (1 of the 2 with two within 120 days)" in text
    assert "100.0% (1 of the 1 whose nights meet" in text


@pytest.mark.parametrize(
    ("days", "kind"),
    [
        ((0, 2, 5, 500), "three_nights"),
        ((0, 120, 240, 1000, 1002, 1500, 1502), "three_nights"),
        ((0, 2, 500, 502), "two_pairs"),
        ((0, 2, 500, 1000, 1002, 1500, 1502), "two_pairs"),
        ((0, 120, 500, 1000), "one_pair"),
        ((0, 0.15, 5, 500), "one_pair"),  # two tracklets of one night
        ((0, 121, 500, 1000), "no_pair"),
        ((0, 0.15, 500, 1000), "no_pair"),
    ],
)
def test_an_object_s_kind_is_its_nights_by_apparition(scored, days, kind):
    by_kind = json.loads(scored(members_of(), timed_truth(a=days)).stdout)["by_kind"]
    assert [name for name, group in by_kind.items() if group["findable"]] == [kind]


def test_completeness_goes_by_the_object_s_kind_and_false_linkages_by_their_own(scored):
    truth = timed_truth(a=(0, 2, 500, 1000, 1500), b=(0, 9, 500, 1000), c=(0, 500, 1000, 1500), d=(3, 7, 502, 1002))
    linkages = [("secure", 0.001, "a1 a2 a3 a4"), ("secure", 0.004, "c0 c1 c2 b3"), ("tentative", 0.5, "b0 d0 d1")]
    members = "linkage,trksub,station,grade,false_probability\n" + "".join(
        f"{k},{name},F51,{grade},{chance}\n" for k, (grade, chance, own) in enumerate(linkages) for name in own.split()
    )
    result = json.loads(scored(members, truth).stdout)
    completeness = {kind: group["completeness"] for kind, group in result["by_kind"].items()}
    assert completeness == {"three_nights": None, "two_pairs": None, "one_pair": 1 / 3, "no_pair": 0}
    assert result["false_by_kind"]["no_pair"]["secure"] == {"linkages": 2, "predicted_false": 0.005, "counted_false": 1}
    assert result["false_by_kind"]["one_pair"]["secure"]["linkages"] == 0
    text = scored(members, truth, flags=()).stdout
    assert re.search(r"one pair +3 +1 +33.3% +0.0%", text)
    assert re.search(r"3 or more in one +tentative +1 +0.5 +1", text)
    assert re.search(r"no pair +secure +1 +n/a +0", scored(members_of("c0 c1 c2 c3"), truth, flags=()).stdout)


@pytest.mark.parametrize("truth", [TRUTH_CSV, timed_truth(a=(0, 2, 5)) + "a3,a,F51,\n"])
def test_without_all_the_times_nothing_is_said_of_anchored_eligible_or_kinds(scored, truth):
    result = json.loads(scored(members_of(), truth).stdout)
    assert result["anchored"] is result["eligible"] is None
    assert result["by_kind"] == {}
    assert "Anchored" not in scored(members_of(), truth, flags=()).stdout


def test_single_detections_make_no_object_findable_or_found(scored):
    detections = {"a": (1, 2, 2, 2), "b": (1, 2, 2, 2, 2), "c": (1, 2, 2, 2, 2)}
    rows = (f"{name}{k},{name},{n}\n" for name, counts in detections.items() for k, n in enumerate(counts))
    members = members_of("a0 a1 a2 a3", "b0 b1 b2 b3", "c1 c2 c3 c4")
    result = json.loads(scored(members, "trksub,object,detections\n" + "".join(rows)).stdout)
    assert (result["findable"], result["found"], result["purity"]) == (2, 1, 1)


def test_single_detections_are_counted_as_joined_or_wrong(scored):
    rows = (f"{name}{k},{name},{1 if k > 3 else 2}\n" for name in "abc" for k in range(7))
    given = members_of("a0 a1 a2 a3 a4 a5", "b0 b1 b2 b3 b4 c4"), "trksub,object,detections\n" + "".join(rows)
    singles = json.loads(scored(*given).stdout)["singles"]
    assert singles == {"of_found_objects": 3, "joined_their_object": 2, "joined": 4, "wrong": 1}
    assert "66.7% (2 of the found objects' 3 joined); 1 wrong of 4 in all" in scored(*given, flags=()).stdout


def test_fewer_tracklets_may_count(scored):
    assert "50.0% (3 of 6 objects with 3 or more" in scored(flags=("--min-tracklets", 3)).stdout
    assert "--min-tracklets is 1" in scored(flags=("--min-tracklets", 1)).stderr


def test_text_output(scored):
    text = scored(flags=()).stdout
    assert "40.0% (2 of 5 objects" in text
    assert "75.0% (1 false in 4 linkages)" in text
    assert percent(0.999999) == "99.99%"


def test_no_linkages_have_no_purity(scored):
    result = json.loads(scored("linkage,trksub,station,grade\n").stdout)
    assert (result["completeness"], result["purity"], result["calibration"]) == (0, None, [])


def test_a_trksub_split_in_two_tracklets_counts_once(scored):
    members = "linkage,trksub,station,grade\n" + "".join(f"1,c{k},F51,secure\n" for k in (0, 1, 2, 2))
    assert json.loads(scored(members).stdout)["found"] == 0


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda text: "Run of Tuesday\n\n" + text.replace("trksub", "trkSub").replace(",", " , ") + ",,\n",
        lambda text: text + text,
        lambda text: text.replace("false_probability", "False Probability"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_people_save_them(scored, saved):
    assert scored(saved(MEMBERS_CSV), saved(TRUTH_CSV)) == scored()


def test_trksubs_guarded_against_spreadsheets_are_restored(tmp_path):
    names = ["=1+1", "-abc", "@x", "'quote", "plain"]
    truth = Truth(dict.fromkeys(names, TrueObject("A", "MBA")))
    path = tmp_path / "members.csv"
    path.write_text(format_csv(["linkage", "trksub", "station", "grade"], [[1, n, "F51", "secure"] for n in names]))
    assert read_members(path, truth)[0].trksubs == set(names)


@pytest.mark.parametrize(
    ("members", "truth", "message"),
    [
        (TRUTH_CSV, TRUTH_CSV, "members.csv: no column named linkage, station, grade"),
        (MEMBERS_CSV + "7,zz,F51,secure,0\n", TRUTH_CSV, "members.csv, line 25: trkSub 'zz' is not in the truth"),
        (MEMBERS_CSV + "7,d2,F51,good,0\n", TRUTH_CSV, "line 25: grade is 'good'"),
        (MEMBERS_CSV + "1,d2,F51,tentative,0\n", TRUTH_CSV, "line 25: linkage '1' is tentative here and secure above"),
        (MEMBERS_CSV + "7,d2,F51,secure,nan\n", TRUTH_CSV, "line 25: false_probability is 'nan'"),
        (MEMBERS_CSV + "7,d2,F51,secure,3\n", TRUTH_CSV, "line 25: false_probability is 3, outside 0 to 1"),
        (MEMBERS_CSV + "7,d2,F51,secure,0,5\n", TRUTH_CSV, "line 25: 6 values under 5 column names"),
        (MEMBERS_CSV + '7,"d2,F51', TRUTH_CSV, "line 25: broken CSV"),
        (MEMBERS_CSV, TRUTH_CSV + "a0,B,MBA\n", "truth.csv, line 27: trkSub 'a0' belongs to both 'A' and 'B'"),
        (MEMBERS_CSV, TRUTH_CSV + "a9,A,NEO\n", "line 27: object 'A' has another class or orbit"),
        (MEMBERS_CSV, TRUTH_CSV + "z0\n", "truth.csv, line 27: object is empty"),
        (MEMBERS_CSV, (TRUTH_CSV + "z0,Å,MBA\n").encode("latin-1"), "line 27: object is not UTF-8"),
        (MEMBERS_CSV, "trksub,object,a,e\na0,A,2.5,0.1\n", "line 2: an orbit needs all of"),
        (MEMBERS_CSV, "trksub,object,mjd\na0,A,2459000.5\n", "line 2: mjd is 2459000.5, which is not a Modified"),
        (MEMBERS_CSV, "trksub,object,detections\na0,A,0\n", "line 2: detections is 0, which is not a count"),
        (MEMBERS_CSV, "trksub,object\n", "truth.csv: no tracklets"),
        (MEMBERS_CSV, "", "truth.csv: no column named trksub, object"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_input_is_named_in_one_line(scored, members, truth, message):
    result = scored(members, truth)
    assert result.code == 1
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_the_library_refuses_a_trksub_outside_the_truth():
    with pytest.raises(ArclinkError, match="'x' of linkage 1"):
        score([ClaimedLinkage("1", "secure", {"x"})], Truth())


ANGLES = st.floats(0, math.tau)
ORBITS = st.builds(Orbit, st.just(0.0), st.floats(1, 5), st.floats(0, 0.9), st.floats(0, 1.5), ANGLES, ANGLES, ANGLES)


@given(ORBITS, ORBITS)
def test_d_criterion_equals_its_geometric_meaning(first, second):
    """Tilt one plane onto the other about their common node, and compare the perihelia there."""
    (apse_1, _, pole_1), (apse_2, _, pole_2) = (
        Rotation.from_euler("ZXZ", [orbit.node, orbit.i, orbit.peri]).as_matrix().T for orbit in (first, second)
    )
    tilted = apse_1 - (apse_1 @ pole_2) / (1 + pole_1 @ pole_2) * (pole_1 + pole_2)
    apsides = (first.e + second.e) / 2 * np.linalg.norm(tilted - apse_2)
    expected = math.hypot(first.q - second.q, first.e - second.e, np.linalg.norm(pole_1 - pole_2), apsides)
    assert d_criterion(first, second) == pytest.approx(expected, abs=1e-9)


def test_orbits_are_compared_at_the_epoch_of_the_truth(tmp_path, scored):
    orbit = Orbit(57_700.0, 3.2, 0.2, 0.1, 1.0, 2.0, 3.0)
    later = orbit.at(59_700.0)
    assert d_criterion(orbit, later) > 2e-3  # the planets' work
    write_truth(Truth({f"a{k}": TrueObject("A", "MBA", orbit, 18.0) for k in range(4)}), tmp_path / "written.csv")
    columns = "linkage trksub station grade epoch_mjd_tdb a e i_deg node_deg peri_deg mean_anomaly_deg"
    rows = [[1, f"a{k}", "F51", "secure", *later[:3], *map(math.degrees, later[3:])] for k in range(4)]
    result = scored(format_csv(columns.split(), rows), (tmp_path / "written.csv").read_text())
    assert json.loads(result.stdout)["d_criterion"]["median"] < 1e-7


@pytest.mark.parametrize(("name", "findable"), [("real-f51", 92), ("real-mixed", 267), ("sim-paper", 1021)])
def test_reference_truths_have_their_stated_objects(shared_data, name, findable):
    assert score([], read_truth(shared_data / name / "truth.csv")).findable == findable


@pytest.mark.parametrize("missing", ["NA", "NaN", "<NA>", "--"])
def test_na_and_nan_mean_missing(scored, missing):
    members = members_of("a1 a2 a3 a4", "n1 n2 n3 n4")
    known = "trksub,object,H\n" + "".join(f"a{k},X,18\n" for k in range(1, 5))
    result = scored(members, known + "".join(f"n{k},{missing},18\n" for k in range(1, 5)))
    assert (result.code, "truth.csv, line 6: object is empty" in result.stderr) == (1, True)
    result = scored(members, known + "".join(f"n{k},other{k},{missing}\n" for k in range(1, 5)))
    assert json.loads(result.stdout)["purity"] == 0.5
