"""What a table could be taken to say, and does not: each is converted, or its cause is named."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import arclink
from app.errors import ArclinkError
from app.formats.streams import InputError
from tests.formats.the_pair import MJD, RA, TIMES, assert_the_pair, csv, frame, parquet, table, written
from tests.support.samples import parse, skips

STARTS, ENDS = TIMES - 60 * u.s, TIMES + 60 * u.s
DATES, CLOCK_TIMES = zip(*(time.split("T") for time in STARTS.isot), strict=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"DATE-OBS": STARTS.isot, "EXPTIME": 120},
        {"MJD-OBS": STARTS.mjd, "exposure (ms)": 120_000},
        {"DATE-OBS": DATES, "TIME-OBS": CLOCK_TIMES, "EXPTIME": 120},
        {"observationStartMJD_TAI": STARTS.tai.mjd, "visitExposureTime": 120},
        {"DATE-OBS": STARTS.isot, "DATE-AVG": TIMES.isot, "EXPTIME": 120},
        {"obsTime": TIMES.isot, "exp": 120},
        {"mjd": MJD, "exptime": 120},
        {"jd": (TIMES - 15 * u.s).jd, "fid": 1},
        {"jd": STARTS.jd, "fid": 1, "exptime": 120},
        {"jd_tcb": TIMES.tcb.jd},
        {"TCG_MJD": TIMES.tcg.mjd},
        {"mjd_gps": TIMES.tai.mjd - 19 / 86_400},
    ],
    ids="+".join,
)
@pytest.mark.parametrize("write_as", ["to_csv", "to_json"])
def test_times_come_to_the_middle_of_the_exposure_in_utc(columns, write_as):
    assert_the_pair(getattr(frame(**{"mjd": None} | columns), write_as)())


def test_an_end_a_stated_unit_and_a_given_scale():
    assert_the_pair(csv(mjd=None, mjd_end=ENDS.mjd, exptime=120), columns={"obsTime": "mjd_end"})
    assert_the_pair(csv(mjd=TIMES.tcb.mjd), time_scale="tcb")
    described = table(mjd=None, MJD_OBS=STARTS.mjd)
    described["EXPTIME"] = [2.0] * 6 * u.min
    assert_the_pair(written(described, "fits"))


def test_a_start_with_no_length_is_named():
    assert "each exposure's start, and stay so" in parse(csv(mjd=None, mjd_start=MJD))[1].remarks[1]
    rows, ledger = parse(csv(mjd=None, mjd_obs=MJD, exptime=[30, None, -1, 30, 30, 30]))
    assert (len(rows), skips(ledger)) == (4, dict.fromkeys((3, 4), "no length of the exposure, to find its middle by"))


def test_a_spreadsheets_day_numbers_are_not_taken_for_mjds():
    days = MJD - 15_018
    with pytest.raises(InputError, match=r"line 2: 45632\.3\d* in column date is 2024-12-06 .* 1983-10-25 as an MJD"):
        parse(csv(mjd=None, date=days))
    for plain in (csv(mjd=days), csv(mjd=None, date=[*days[:5], 60650.3])):
        assert parse(plain)[0]["mjd_utc"][:5] == pytest.approx(days[:5], abs=1e-9)


def test_a_whole_day_number_does_not_lose_the_time_beside_it():
    assert parse(csv(mjd=None, date=60650, time=CLOCK_TIMES))[1].skipped == 6


def votable(system):
    return written(table(), "votable").replace(b"<TABLE", system.encode() + b"<TABLE", 1)


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: written(table({"EQUINOX": 1950.0}), "fits"), {}, "frame of equinox 1950"),
        (lambda: written(table({"EPOCH": 1950.0}), "fits"), {}, "equinox 1950"),
        (lambda: written(table({"RADESYS": "FK5", "EQUINOX": 2024.9}), "fits"), {}, "FK5 of equinox 2024.9"),
        (lambda: written(table({"RADECSYS": "GAPPT"}), "fits"), {}, "frame GAPPT"),
        (lambda: written(table({"RADE4": "FK4"}), "fits"), {}, "frame FK4"),
        (lambda: written(table({"EQUINOX": 1950.0}), "ascii.ecsv"), {}, "equinox 1950"),
        (lambda: b"\\EQUINOX = 'B1950'\n" + written(table(), "ascii.ipac"), {}, "equinox B1950"),
        (lambda: votable('<COOSYS ID="a" system="eq_FK4"/>'), {}, "frame eq_FK4"),
        (lambda: votable('<TIMESYS ID="t" timescale="TDB" refposition="BARYCENTER"/>'), {}, "at the barycenter"),
        (lambda: votable('<TIMESYS ID="t" timeorigin="2455197.5"/>'), {}, "count from JD 2455197.5"),
        (lambda: csv(ra=None, RA1950=RA), {"ra": "RA1950"}, "frame of column RA1950"),
        (lambda: csv(mjd=None, BJD_TDB=TIMES.jd), {"obsTime": "BJD_TDB"}, "barycentric"),
        (lambda: csv(ra=None, ra_h=10, ra_m=0, ra_s=24), {}, "only the hours"),
        (lambda: written(table(mjd=MJD.astype("f4")), "votable"), {}, "32-bit"),
    ],
)
def test_another_frame_or_clock_is_refused_by_name(make, options, cause):
    with pytest.raises(InputError, match=f"^sample.*{cause}"):
        parse(make(), columns=options)


def test_the_first_header_of_a_fits_file_speaks_for_its_table(tmp_path):
    def content(meta, **first):
        units = [fits.PrimaryHDU(header=fits.Header(first)), fits.table_to_hdu(table(meta, mjd=TIMES.tt.mjd))]
        fits.HDUList(units).writeto(tmp_path / "a.fits", overwrite=True)
        return (tmp_path / "a.fits").read_bytes()

    assert_the_pair(content({"EQUINOX": 2000.0, "EPOCH": 2024.9}, TIMESYS="TT", EQUINOX=1950.0))
    with pytest.raises(InputError, match="equinox 1950"):
        parse(content({}, EQUINOX=1950.0))


def test_a_row_of_another_equinox_is_skipped():
    assert skips(parse(csv(equinox=["J2000", "2000.0", "", "B1950", "2000", "2000"]))[1]) == {
        5: "the equinox is not J2000"
    }


@pytest.mark.parametrize("name", ["2.116360736749678e+16", "2.11636E+16", "21163607367496780.0", "1.23457E+11"])
def test_an_id_that_a_float_has_rounded_names_nothing(name):
    kept = ["21163607367496781", "12.0", "1e+05", "12e34", "a.1"]
    rows, ledger = parse(csv(name=[name, *kept], obsID=name))
    assert rows["trksub"].astype(str).tolist() == kept
    assert ("a float has rounded" in skips(ledger)[2], set(rows["obs_id"])) == (True, {b""})


@pytest.mark.parametrize("ids", [np.full(6, 2.0**53 + 2), np.full(6, 2**24 + 1, "f4")], ids=["64", "32"])
def test_nor_in_a_column_of_floats(ids):
    for content in (parquet(frame(name=ids)), written(table(name=ids), "fits")):
        assert parse(content)[1].skipped == 6
    with pytest.raises(ArclinkError, match="a float has rounded"):
        arclink.read(frame(name=ids))


def test_a_table_in_memory_keeps_its_frame():
    with pytest.raises(ArclinkError, match="equinox 1950"):
        arclink.read(Table(table(), meta={"EQUINOX": 1950.0}))


@pytest.mark.parametrize("prefix", ["", "i:", "candidate."])
def test_ztf_has_bands_and_designations(prefix):
    known = ["8467", "8467.0", "2005XM12", "29P", "C/2020F3", "null"]
    alerts = frame(name=None, stn=None, mjd=None, jd=TIMES.jd, fid=[1, 2, 3] * 2, ssnamenr=known, objectId="ZTF24a")
    rows, ledger = parse(alerts.add_prefix(prefix).assign(name="x").to_csv(), station="I41")
    names = [b"08467", b"08467", b"K05X12M", b"0029P", b"CK20F030"]
    assert rows["designation"].tolist() == rows["trksub"].tolist() == names
    assert (rows["band"].tolist(), skips(ledger)) == ([b"g", b"r", b"i", b"g", b"r"], {7: "no trkSub or designation"})
