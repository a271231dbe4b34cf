"""The forms that people's files come in."""

import csv as csv_module

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Angle
from astropy.table import MaskedColumn

from app.formats.streams import InputError
from tests.formats import the_pair
from tests.formats.the_pair import DEC, MJD, NAMES, RA, TIMES, assert_the_pair, csv, frame, parquet, table, written
from tests.support.samples import SATELLITE, ades_rows, as_csv, as_psv, as_text, parse, skips, tracklet

DATES, CLOCK_TIMES = zip(*(time.split("T") for time in TIMES.isot), strict=True)


def sexagesimal(ra_unit=u.hourangle, **style):
    ra, dec = Angle(RA, u.deg).to_string(ra_unit, **style), Angle(DEC, u.deg).to_string(alwayssign=True, **style)
    return csv(ra=ra, dec=dec)


def adam(frame="equatorial"):
    times = [{"days": 60650, "nanos": round((mjd - 60650) * 86_400e9)} for mjd in TIMES.tai.mjd]
    places = [
        {"lon": ra, "lat": dec, "time": time, "covariance": [0.0] * 4, "origin": {"code": "F51"}}
        for ra, dec, time in zip(RA, DEC, times, strict=True)
    ]
    return parquet({"id": NAMES, "coordinates": places}, {"coordinates.time.scale": "tai", "coordinates.frame": frame})


def votable(form):
    found = the_pair.in_radians(note=["", "é" * 9, "x"] * 2, flag=True)
    found["shape"] = np.ones((6, 2, 3), "i2")
    found["name"] = found["name"].astype(object)
    return written(found, "votable", tabledata_format=form)


DETECTIONS = frame(name=None).to_dict("records")
FORMS = {
    "colons": lambda: sexagesimal(sep=":"),
    "blanks": lambda: sexagesimal(sep=" ", pad=True),
    "letters": lambda: sexagesimal(),
    "ra in degrees": lambda: sexagesimal(u.deg),
    "date and time": lambda: csv(mjd=None, date=DATES, time=CLOCK_TIMES),
    "time and date": lambda: frame(mjd=None, UT=CLOCK_TIMES, Date=DATES).to_string(index=False),
    "midnight and time": lambda: frame(mjd=None, date=pd.to_datetime(list(DATES)), time=CLOCK_TIMES).to_parquet(),
    "a date beside a whole time": lambda: csv(mjd=None, date="2024-12-05", obsTime=TIMES.isot),
    "decimal days": lambda: csv(mjd=None, date=[f"2024 12 {mjd - 60644:08.5f}" for mjd in MJD]),
    "quoted psv": lambda: frame(note='a|"b"').to_csv(sep="|", quoting=csv_module.QUOTE_ALL),
    "psv with a lone quote": lambda: frame(note='"a').to_csv(sep="|", quoting=csv_module.QUOTE_NONE, quotechar="'"),
    **{form: lambda form=form: votable(form) for form in ("tabledata", "binary", "binary2")},
    "ipac": lambda: written(the_pair.in_radians(note="a b"), "ascii.ipac"),
    "ipac with names alone": lambda: b"\n".join(np.delete(written(table(), "ascii.ipac").split(b"\n"), [1, 2, 3])),
    "a struct": lambda: parquet({"name": NAMES, "source": DETECTIONS, "earlier": [DETECTIONS] * 6}),
    "lists": the_pair.in_lists,
    "a list of structs": lambda: parquet(
        {"name": ["a1", "none", "b2"], "seen": [DETECTIONS[:3], None, DETECTIONS[3:]]}
    ),
    "adam_core": adam,
    "deltas": lambda: parquet(frame(), use_dictionary=False, column_encoding={"name": "DELTA_BYTE_ARRAY"}),
    "heliolinx": lambda: "#" + csv(name=None, stringID=NAMES),
    "heliolinx from a simulator": lambda: (
        "#" + csv(ra=None, dec=None, fieldRA=1, fieldDec=1, **{"AstRA(deg)": RA, "AstDec(deg)": DEC})
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_pair(form):
    assert_the_pair(FORMS[form]())


@pytest.mark.parametrize("ra", ["00:24.0", "10:61:00", "25:00:00", "-10:00:24", "10.00667"])
def test_an_angle_that_is_not_whole_is_skipped(ra):
    assert list(skips(parse(csv(ra=[ra, *["10:00:24"] * 5], dec="-0:30:00"))[1])) == [2]


def test_a_sexagesimal_unit_takes_no_plain_numbers():
    content = written(table(ra=["10:00:24"] * 5 + ["10.5"], dec=["-0:30:00"] * 5 + ["1.5"]), "votable")
    rows, ledger = parse(content.replace(b' name="ra"', b' name="ra" unit="h:m:s"'))
    assert (np.degrees(rows["ra"]), list(skips(ledger))) == (pytest.approx([150.1] * 5), [6])


def test_hours_under_a_name_in_degrees_are_not_guessed_at():
    assert parse(sexagesimal(sep=":").replace(",ra,", ",ra_deg,"))[1].skipped == 6


def test_coarse_values_say_so():
    rows, ledger = parse(csv(mjd=None, obsTime="2024-12-06 07:12", ra="10:00:24", dec="-0:30:00"))
    assert rows[["mjd_utc", "precision_arcsec"]][0].tolist() == pytest.approx((60650.3, 15), abs=1e-9)
    assert "6 with a time only to the minute, which may be that much off (first at line 2)" in ledger.remarks


@pytest.mark.parametrize("width", range(66, 84))
def test_a_row_as_wide_as_a_record_is_still_a_row(width):
    row = "21163611358705234,60620.29209524074,73.81649590162822,8.{},r,X05".format("8" * (width - 62))
    rows, ledger = parse(["ssObjectId,midpointMjdTai,ra,dec,band,stn", row, row])
    assert (len(row), ledger.format, len(rows)) == (width, "csv", 2)


@pytest.mark.parametrize("order", ["rp", "pr", "rprp", "cr", "rc"])
def test_80_column_records_and_tables_may_be_joined(order):
    parts = {
        "r": as_text(["COD F51", *tracklet("R"), *SATELLITE]),
        "p": as_psv(ades_rows("P")),
        "c": csv(),
    }
    rows, ledger = parse("".join(map(parts.get, order)))
    assert (len(rows), ledger.skipped) == (sum({"r": 4, "p": 3, "c": 6}[part] for part in order), 0)
    assert rows["n_lines"].sum() + ledger.layout == ledger.total
    assert set(rows["site_1"][rows["station"] == b"C51"]) == {-6000.1234}


def test_a_table_below_records_keeps_its_line_numbers():
    assert skips(parse(as_text(tracklet()) + as_csv(ades_rows()).replace("150.0025", "x"))[1]) == {
        6: "ra is not a decimal number"
    }


@pytest.mark.parametrize("wider_name", ["", "   "])
def test_rwo(wider_name):
    lines = [text[:10] + wider_name + text[10:] if text.startswith(" ") else text for text in the_pair.RWO]
    rows, ledger = parse(lines)
    assert (ledger.format, skips(ledger)) == ("rwo", {6: "deleted or superseded record", 9: "radar record"})
    assert rows[["designation", "station", "mag", "band", "catalogue", "mode", "site_system"]].tolist() == [
        (b"K15D00U", b"F51", 21.4, b"i", b"2MASS", b"CCD", b""),
        (b"00433", b"C51", 21.4, b"i", b"2MASS", b"CCD", b"ICRF_KM"),
    ]
    assert (rows["mjd_utc"][0], *np.degrees([rows["ra"][0], rows["dec"][0]])) == pytest.approx(
        (60650.3, 150.1, -0.5), abs=1e-9
    )
    assert rows[["site_1", "site_2", "site_3", "n_lines"]][1].tolist() == (5432.8041, -3919.2531, 1679.3707, 2)


def test_a_shifted_rwo_line_is_skipped():
    lines = [*the_pair.RWO[:5], the_pair.RWO[4].replace("  1.500E", " 1.500E")]
    assert skips(parse(lines)[1]) == {6: "not an .rwo record"}


@pytest.mark.parametrize(
    ("form", "options"), [("ascii.ipac", {}), *(("votable", {"tabledata_format": f}) for f in ("tabledata", "binary2"))]
)
def test_a_null_is_no_value(form, options):
    masked = table()
    masked["name"] = MaskedColumn([1, 1, 1, 2, 2, 2], mask=[False] * 5 + [True])
    rows, ledger = parse(written(masked, form, **options))
    assert (len(rows), list(skips(ledger).values())) == (5, ["no trkSub or designation"])


def test_a_row_without_one_of_its_lists():
    rows, _ = parse(the_pair.in_lists(mag=[None, [20.0, None, 22.0]]))
    np.testing.assert_array_equal(rows["mag"], [np.nan] * 3 + [20, np.nan, 22])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: the_pair.in_lists(mag=[[1.0] * 3, [1.0]]), "row 2: the list in column mag is shorter"),
        (lambda: parquet(frame(mag=[[1.0, 2.0]] * 6)), "column mag holds more than one value"),
        (lambda: adam("ecliptic"), "frame ecliptic"),
        (lambda: votable("tabledata")[:-60], "truncated"),
        (lambda: votable("binary").replace(b"</STREAM", b"AAAA</STREAM"), "stream of rows is truncated"),
        (lambda: votable("binary").replace(b"<STREAM", b'<STREAM href="rows.bin"'), "in another file"),
        (lambda: written(table(dec=None), "votable"), "no column for declination"),
        (lambda: written(table(stn=None), "ascii.ipac"), "line 1: no column for the station"),
        (lambda: written(table(), "ascii.ipac")[:-20], "line 10: the file is truncated"),
        (lambda: as_text(the_pair.RWO[:6])[:-50], "line 6: the file is truncated"),
    ],
)
def test_a_refusal_names_its_cause(make, cause):
    with pytest.raises(InputError, match=f"^sample.*{cause}"):
        parse(make())
