"""Tables as pandas, astropy, Rubin and heliolinx write them, and what the MPC's services send."""

import functools
import json
import random
import sys
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, Table
from astropy.time import Time

from app.formats import json_tables
from app.formats.streams import InputError, Limits
from app.ingest import read_tracklets
from app.settings.ingest import IngestSettings
from tests.formats.fuzzing import check_survives, mutated
from tests.support.samples import SATELLITE, ades_rows, as_csv, as_text, as_xml, parse, tracklet, zipped

TIMES = Time(["2025-07-18T02:14:19.306", "2025-07-18T02:48:00.806", "2025-07-19T03:00:00.000"], scale="utc")
MJD = 60874 + np.array([8059.306, 10080.806, 97200.0]) / 86_400
RA, DEC = [312.662767, 312.656854, 312.4], [-22.087131, -22.089378, -22.2]
MAG = [23.22, np.nan, 22.88]


def frame(**changes):
    columns = {"trkSub": "RL00adt", "stn": "X05", "obsTime": TIMES.datetime, "ra": RA, "dec": DEC, "mag": MAG} | changes
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None}, index=[7, 3, 11])


def sky_table(frame="icrs"):
    """With a Time in TAI, a SkyCoord in radians, bytes and a mask."""
    mag = MaskedColumn([23.22, 1.0, 22.88], mask=[False, True, False], dtype="f4")
    place = SkyCoord(np.radians(RA) * u.rad, np.radians(DEC) * u.rad, frame=frame)
    table = Table({"name": [b"RL00adt"] * 3, "obscode": ["X05"] * 3, "time": Time(TIMES.tai, format="mjd"), "mag": mag})
    table["coord"] = place
    return table


def plain_table():
    return Table.from_pandas(frame(obsTime=TIMES.iso))


def written(table, form, **options):
    with tempfile.TemporaryDirectory() as folder:
        table.write(path := Path(folder) / "table", format=form, **options)
        return path.read_bytes()


def rubin():
    flux = 10 ** (0.4 * (31.4 - np.array(MAG)))
    columns = {"ssObjectId": "RL00adt", "midpointMjdTai": TIMES.tai.mjd, "psfFlux": flux, "raErr": 1e-4, "decErr": 2e-4}
    return frame(trkSub=None, obsTime=None, mag=None, **columns)


FORMS = {
    "csv with an index": lambda: frame().to_csv(),
    "csv with a nameless last column": lambda: frame(**{"": 1}).to_csv(index=False),
    "csv with a zone": lambda: frame(obsTime=pd.to_datetime(TIMES.datetime, utc=True).tz_convert("Etc/GMT+4")).to_csv(),
    "csv with bytes": lambda: frame(trkSub=b"RL00adt", stn=b"X05").to_csv(na_rep="<NA>"),
    "csv with decimal commas": lambda: frame(obsTime=MJD).to_csv(sep=";", decimal=","),
    "spaces with an index": lambda: frame(band="g").to_csv(sep=" "),
    "aligned": lambda: frame().to_string(index=False),
    "jd": lambda: frame(obsTime=None, JD=TIMES.jd).to_csv(),
    "tt": lambda: frame(obsTime=None, mjd_tt=TIMES.tt.mjd).to_csv(),
    "tdb": lambda: frame(obsTime=None, **{"JD (TDB)": TIMES.tdb.jd}).to_csv(),
    "radians": lambda: frame(ra=None, dec=None, ra_rad=np.radians(RA), **{"Dec [deg]": DEC}).to_csv(),
    "rubin": lambda: rubin().to_parquet(),
    "parquet": lambda: frame(stn=pd.Categorical(["X05"] * 3)).set_index("obsTime").to_parquet(),
    **{
        f"json {orient}": lambda orient=orient: frame().to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "records", "split", "table")
    },
    "json in milliseconds": lambda: frame(obsTime=np.rint((MJD - 40_587) * 86_400_000).astype(int)).to_json(),
    "json lists": lambda: json.dumps(frame(obsTime=MJD).to_dict("list")),
    **{
        form: lambda form=form: written(plain_table(), f"ascii.{form}")
        for form in ("basic", "commented_header", "csv", "tab", "fixed_width", "fixed_width_two_line")
    },
    "ecsv": lambda: written(sky_table(), "ascii.ecsv"),
    "ecsv in parts": lambda: written(sky_table(), "ascii.ecsv", serialize_method={Time: "jd1_jd2", "mag": "data_mask"}),
    "fits": lambda: written(sky_table(), "fits"),
    "zipped fits": lambda: zipped(a=written(plain_table(), "fits")),
    "astropy parquet": lambda: written(sky_table(), "parquet"),
}


@functools.cache
def content_of(form):
    content = FORMS[form]()
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_observations_within_a_millisecond(form):
    rows, ledger = parse(content_of(form))
    assert (ledger.skipped, rows[["trksub", "station"]].tolist()) == (0, [(b"RL00adt", b"X05")] * 3)
    np.testing.assert_allclose(rows["mjd_utc"], MJD, rtol=0, atol=1e-4 / 86_400)
    np.testing.assert_allclose(np.degrees([rows["ra"], rows["dec"]]), [RA, DEC], rtol=0, atol=1e-9)
    np.testing.assert_allclose(rows["mag"], MAG, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        "#MJD,RA,Dec,mag,sigmag,image,idstring,band,obscode\n"
        "60874.0932790,312.662767,-22.087131,23.22,0.1,0,RL00adt,g,X05\n"
        "60874.1166760,312.656854,-22.089378,22.88,0.1,1,RL00adt,r,X05\n",
        frame(obsTime=MJD)[:2].to_csv(),
        frame(stn=None, ra=None, dec=None, obscode="X05", ra_deg=RA, dec_deg=DEC)[:2].to_csv(),
    ],
    ids=["heliolinx", "mjd", "names"],
)
def test_usual_names_give_the_tracklet(write, content):
    found = read_tracklets([write(content)]).tracklets
    assert (found["trksub"].tolist(), found["station"].tolist()) == (["RL00adt"], ["X05"])
    assert np.degrees([*found["ra"], *found["dec"]]) == pytest.approx([312.65981, -22.08825], abs=1e-5)


def test_a_bare_mjd_is_utc_unless_a_scale_is_given_and_the_report_says_so():
    rows, ledger = parse(frame(obsTime=MJD).to_csv())
    assert ledger.remarks == [
        "times in obsTime are taken as MJD in UTC, as no scale is stated (see --time-scale); the first is on 2025-07-18"
    ]
    as_tai, ledger = parse(frame(obsTime=MJD).to_csv(), time_scale="tai")
    assert (rows["mjd_utc"] - as_tai["mjd_utc"]) * 86_400 == pytest.approx([37] * 3, abs=1e-5)
    assert "MJD in TAI" in ledger.remarks[0]
    for stated in (frame(obsTime=None, mjd_utc=MJD), frame(obsTime=[time + "Z" for time in TIMES.isot])):
        assert parse(stated.to_csv(), time_scale="tai")[0]["mjd_utc"] == pytest.approx(MJD, abs=1e-10)


def test_tai_across_a_leap_second(write):
    times = Time(["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"])
    found = read_tracklets([write(frame(obsTime=None, mjd_tai=times.tai.mjd, ra=[1, 1.001, 1.002], dec=0).to_csv())])
    assert found.detections["mjd_tdb"] == pytest.approx(times.tdb.mjd, abs=1e-4 / 86_400)


def test_an_uncertainty_is_used_only_with_its_unit():
    assert parse(content_of("rubin"))[0][["rms_ra_arcsec", "rms_dec_arcsec"]][0].tolist() == pytest.approx((0.36, 0.72))
    rows, ledger = parse(frame(ra_err=0.3, dec_err_mas=200).to_csv())
    assert rows[["rms_ra_arcsec", "rms_dec_arcsec"]][0].tolist() == pytest.approx((np.nan, 0.2), nan_ok=True)
    assert "column ra_err is not used" in ledger.remarks[1]
    assert parse(frame(ra_err=0.3).to_csv(), columns={"rmsRA": "ra_err"})[0]["rms_ra_arcsec"][0] == 0.3


def test_the_options_name_columns_and_the_station(arclink, write):
    path = write(frame(trkSub=None, stn=None, obsTime=None, track="RL00adt", t=TIMES.tai.mjd)[:2].to_csv())
    flags = ("--column", "trkSub=track", "--column", "obsTime=t", "--default-station", "x05", "--time-scale", "TAI")
    result = arclink("ingest", "--dry-run", path, *flags)
    assert "\n1,RL00adt,X05,60874,2,60874.105778" in result.stdout
    assert "read track as trkSub, t as obsTime" in result.stderr


def test_ids_of_detections_taken_for_names_are_remarked_on(arclink, write):
    rows = [row | {"trkSub": str(number)} for number, row in enumerate(ades_rows(steps=range(12)))]
    result = arclink("ingest", "--dry-run", write(as_csv(rows).replace("TRKSUB", "id")))
    assert "no two detections of a night share a name" in result.stderr


def test_an_ades_name_comes_before_a_usual_one():
    rows, _ = parse(
        as_csv([{"id": "1", "mjd": "1", **row, "provID": "2020 AB"} for row in ades_rows()]).replace("TRKSUB", "x")
    )
    assert (rows["trksub"][0], rows["mjd_utc"][0]) == (b"K20A00B", pytest.approx(58912.4))


@pytest.mark.parametrize("write_as", ["to_csv", "to_json", "to_parquet"])
@pytest.mark.parametrize(
    ("lacking", "message"),
    [
        ({"stn": None}, r"no column for the station \(stn\) among .*--default-station"),
        ({"obsTime": None, "dec": None}, r"no column for the time \(obsTime\) or declination \(dec\) among .*mag"),
        ({"trkSub": None}, r"no column for tracklet names .* does not make them from loose detections"),
    ],
)
def test_missing_columns_get_one_message(write_as, lacking, message):
    with pytest.raises(InputError, match=f"^sample(, line 1)?: {message}"):
        parse(getattr(frame(**{"obsTime": MJD} | lacking), write_as)())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: frame(obsTime=MJD.astype("f4")).to_parquet(), "32-bit"),
        (lambda: written(Table.from_pandas(frame(obsTime=MJD.astype("f4"))), "fits"), "32-bit"),
        (lambda: written(sky_table("fk4"), "ascii.ecsv"), "frame fk4"),
        (lambda: written(sky_table("fk4"), "fits"), "frame fk4"),
        (lambda: content_of("ecsv").replace(b"scale: tai", b"scale: local"), "in local, not UTC"),
        (lambda: content_of("ecsv").replace(b"unit: deg", b"unit: km"), "in km, which is no known unit"),
        (lambda: content_of("fits")[:-100], "truncated"),
        (lambda: content_of("fits")[:-2880], "truncated"),
        (lambda: content_of("parquet")[:-100], "truncated"),
    ],
)
def test_what_would_be_misread_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        parse(make())


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [("parquet", "pyarrow.parquet", "parquet"), ("fits", "astropy.io.fits", "astropy"), ("ecsv", "yaml", "astropy")],
)
def test_a_missing_library_is_named_by_its_extra(monkeypatch, form, module, extra):
    content = content_of(form)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"arclink\[{extra}\]"):
        parse(content)


def test_limits(monkeypatch):
    for form in ("parquet", "fits", "json split"):
        with pytest.raises(InputError, match="limit of 2 r"):
            parse(content_of(form), Limits(max_lines=2))
    monkeypatch.setattr(json_tables, "_MOST_VALUES_HELD", 10)
    with pytest.raises(InputError, match="orient='records'"):
        parse(content_of("json columns"))


def test_ecsv_need_not_describe_every_column():
    header = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: obsTime, datatype: string}\ntrkSub stn obsTime ra dec\n"
    rows, ledger = parse(header + "n1 W84 2014-08-21T05:35:18.000 20.1 -22.1\n# the ra and dec are of one time\n" * 2)
    assert (len(rows), ledger.format, ledger.skipped) == (2, "ecsv", 0)


def test_a_title_like_a_header_does_not_hide_80_column_records():
    assert len(parse(["# name date RA Dec mag station", *tracklet()])[0]) == 3


LINES = [*tracklet(), *SATELLITE]
ANSWERS = {
    "OBS80": (as_text(LINES), 4),
    "OBS_DF": ([{"obs80": line} for line in LINES], 4),
    "XML": (as_xml(ades_rows()), 3),
    "ADES_DF": (ades_rows(), 3),
}


def answer(*forms):
    return json.dumps([dict.fromkeys(ANSWERS) | {form: ANSWERS[form][0] for form in forms}, 200])


@pytest.mark.parametrize("form", ANSWERS)
def test_the_answers_of_the_mpc(form):
    rows, ledger = parse(answer(form))
    assert (len(rows), ledger.skipped, ledger.total) == (ANSWERS[form][1], 0, rows["n_lines"].sum())
    assert np.degrees(rows["ra"][:3]) == pytest.approx([150, 150.0025, 150.005], abs=1e-9)


def test_an_answer_in_all_forms_counts_once(write):
    assert read_tracklets([write(answer(*ANSWERS))], IngestSettings()).tracklets["n_detections"].tolist() == [1, 3]


def test_an_answer_may_be_longer_than_any_other_value():
    rows, _ = parse(json.dumps([{"OBS80": as_text(tracklet() * 2000), "XML": as_xml(ades_rows() * 500)}]))
    assert len(rows) == 7500


PAGE = "<!-- saved -->\n<html><title>1</title>\n<PRE><b>{}</b>\n{}\nx &amp; y\n</PRE>\n<p>More:<pre>{}</pre></html>\n"


def test_records_inside_a_web_page_keep_their_line_numbers():
    rows, ledger = parse(PAGE.format(*tracklet()))
    assert (rows["line"].tolist(), [note[::4] for note in ledger.notes()]) == ([3, 4, 7], [(5, "x & y")])
    with pytest.raises(InputError, match="truncated"):
        parse(PAGE.format(*tracklet())[:-14])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["json columns", "json split", "ecsv", "fits", "parquet", "answer", "page"])
def test_fuzzing_finds_no_crash_and_loses_no_line(form):
    others = {"answer": answer(*ANSWERS).encode(), "page": PAGE.format(*tracklet()).encode()}
    rng, content = random.Random(form), others.get(form) or content_of(form)
    assert sum(check_survives(mutated(content, rng)) for _ in range(40)) > 0
