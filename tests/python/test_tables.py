"""Tables in memory give the observations that they hold, whichever library made them."""

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time

import arclink
from app.ingest import read_tracklets

MJD = np.array([60_310.512345678, 60_310.523456789, 60_310.534567891])
RA, DEC = np.array([150.123456789, 150.124567891, 150.125678912]), np.array([-10.987654321, -10.98654321, -10.9854321])
PLAIN = {"trksub": ["a1"] * 3, "stn": ["024"] * 3, "mjd": MJD, "ra": RA, "dec": DEC, "mag": [20.5, None, 20.7]}
TIMES = Time(MJD, format="mjd")
MASKED_MAG = MaskedColumn([20.5, 5.0, 20.7], mask=[False, True, False])
WITHOUT_TIME = {name: column for name, column in PLAIN.items() if name != "mjd"}

FORMS = {
    "dict": lambda: PLAIN,
    "single values": lambda: PLAIN | {"trksub": "a1", "stn": 24},
    "pandas": lambda: pd.DataFrame(PLAIN),
    "pandas, nullable": lambda: pd.DataFrame(PLAIN).convert_dtypes(),
    "pandas, index": lambda: pd.DataFrame(PLAIN).set_index(["trksub", "mjd"]),
    "pandas, category": lambda: pd.DataFrame(PLAIN).astype({"trksub": "category", "stn": float}),
    "pandas, zone": lambda: pd.DataFrame(WITHOUT_TIME).assign(
        time=pd.DatetimeIndex(TIMES.datetime64, tz="UTC").tz_convert("Asia/Kolkata")
    ),
    "datetime64": lambda: WITHOUT_TIME | {"obsTime": TIMES.datetime64},
    "records": lambda: pd.DataFrame(PLAIN).to_records(index=False),
    "pyarrow": lambda: pa.table(PLAIN),
    "other columns": lambda: (
        PLAIN | {"stamp": np.ones((3, 2)), "remark": ['a "b",\nc', "", "é"], "list": [[1], [], [2]]}
    ),
    "astropy, masked and bytes": lambda: Table(PLAIN | {"mag": MASKED_MAG, "trksub": np.array([b"a1"] * 3)}),
    "astropy, units": lambda: QTable(PLAIN | {"ra": (RA * u.deg).to(u.hourangle), "dec": (DEC * u.deg).to(u.rad)}),
    "astropy, masked unit": lambda: QTable(PLAIN | {"mag": MaskedColumn(MASKED_MAG, unit="mag")}),
    "astropy, Time": lambda: Table(WITHOUT_TIME | {"time": TIMES.tai}),
    "astropy, SkyCoord": lambda: (
        {"name": "a1", "stn": "024", "time": TIMES.tdb, "mag": MASKED_MAG}
        | {"coord": SkyCoord(RA * u.deg, DEC * u.deg)}
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_detections(form):
    found = arclink.read(FORMS[form]())
    assert (set(found["trksub"]), set(found["station"])) == ({"a1"}, {"024"})
    assert found["mjd_utc"] == pytest.approx(MJD, abs=1e-4 / 86_400, rel=0)
    assert np.stack([found["ra_deg"], found["dec_deg"]]) == pytest.approx(np.stack([RA, DEC]), abs=1e-11, rel=0)
    assert found["mag"] == pytest.approx([20.5, np.nan, 20.7], nan_ok=True)


def test_other_names_a_scale_and_a_station():
    table = {"track": "a1", "when": MJD + 37 / 86_400, "x": RA, "y": DEC}
    names = {"trkSub": "track", "obsTime": "when", "ra": "x", "dec": "y"}
    found = arclink.read(table, columns=names, time_scale="tai", default_station="X05")
    assert found["mjd_utc"] == pytest.approx(MJD, abs=1e-9, rel=0) and set(found["station"]) == {"X05"}


@pytest.mark.parametrize(
    "library", [pa.table, lambda columns: pd.DataFrame(columns | {"trksub": pd.array(columns["trksub"], "Int64")})]
)
def test_long_ids_beside_a_missing_one_keep_their_digits(library):
    with pytest.warns(UserWarning, match=r"1 skipped: no trkSub or designation \(row 2\)"):
        found = arclink.read(library(PLAIN | {"trksub": [2**60 + 1, 2**60 + 1, None]}))
    assert set(found["trksub"]) == {str(2**60 + 1)}


@pytest.mark.parametrize("unit", [1, u.deg])
def test_a_warning_names_the_row_and_points_at_the_caller(unit):
    with pytest.warns(UserWarning, match=r"3 rows: 2 stored.*\n  1 skipped: bad declination \(row 1\)") as caught:
        assert len(arclink.read(PLAIN | {"dec": DEC * [1, 100, 1] * unit})) == 2
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WITHOUT_TIME, 'use columns={"obsTime": "NAME"}'),
        (PLAIN | {"ra": RA[:2]}, "ra has 2 values, and trksub 3"),
        (PLAIN | {"ra": -RA}, "no usable observation\n.*\n  3 skipped: bad right ascension"),
        (PLAIN | {"mjd": MJD.astype(np.float32)}, "32-bit"),
        (pa.table(PLAIN | {"mjd": MJD.astype(np.float32)}), "32-bit"),
        (PLAIN | {"ra": RA * u.km}, "no known unit of angle"),
        (pd.DataFrame(PLAIN).rename(columns={"dec": "ra"}), "two columns named ra"),
        (pd.DataFrame(PLAIN)[:0], "no usable observation"),
        ([], "is empty"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(table, message):
    with pytest.raises(arclink.ArclinkError, match=message):
        arclink.read(table)


def test_what_is_no_table_is_a_type_error():
    with pytest.raises(TypeError, match="not ndarray"):
        arclink.read(np.ones((3, 4)))


def test_the_table_of_a_file_keeps_all_that_linking_uses(tmp_path):
    (tmp_path / "full.psv").write_text(
        "trkSub|stn|obsTime|ra|dec|mag|band|rmsRA|rmsDec|rmsCorr|astCat|mode|precRA|precDec|sys|ctr|pos1|pos2|pos3\n"
        "a|C51|2020-01-01T00:00:00Z|10|10|20|r|0.5|0.6|0.3|Gaia2|CCD|||ICRF_KM|399|7000|1|2\n"
        "a|C51|2020-01-01T01:00:00Z|10.01|10|20|g|||||CCD|||ICRF_KM|399|1|7000|2\n"
        "b|010|2000-01-01T00:00:00Z|20|20||||||USNOA2|PHO|6|60|||||\n"
    )
    pd.DataFrame(table := arclink.read(tmp_path / "full.psv")).to_csv(tmp_path / "again.csv")
    first, again = (read_tracklets([tmp_path / name]) for name in ("full.psv", "again.csv"))
    assert len(table) == 3
    for ours, theirs in zip(first, again, strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs))


def test_the_table_of_one_object_needs_no_names(one_object):
    assert arclink.fit(one_object.drop(columns="trksub")).tracklets["fits"].tolist() == [True] * 7


def test_a_truth_that_lacks_a_tracklet_is_named():
    members = {"linkage": 1, "trksub": ["a", "b"], "station": "F51", "grade": "secure"}
    with pytest.raises(arclink.ArclinkError, match="^the members, line 3: trkSub 'b' is not in the truth"):
        arclink.score(members, {"trksub": ["a"], "object": ["x"]})
