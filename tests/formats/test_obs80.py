import math

import numpy as np
import pytest

from app.formats import streams
from app.formats.mpc_codes import packed
from tests.support.samples import ROVER, SATELLITE, as_text, assert_same_observations, parse, record, skips, tracklet


def test_touching_fields_are_cut_by_column():
    (row,), _ = parse(
        [record("/a+b(c)", "2015 08 11.383621", "22 01 46.974", "+09 36 09.70", mag="21.93", station="024")]
    )
    assert row["mjd_utc"] == pytest.approx(57245.383621, abs=1e-10)
    assert math.degrees(row["ra"]) == pytest.approx(330.445725, abs=1e-10)
    assert math.degrees(row["dec"]) == pytest.approx(9 + 36 / 60 + 9.7 / 3600, abs=1e-10)
    assert row[["trksub", "station", "mag", "band", "catalogue"]].tolist() == (
        b"/a+b(c)",
        b"024",
        21.93,
        b"w",
        b"Gaia2",
    )


@pytest.mark.parametrize(
    ("ra", "dec", "ra_deg", "dec_deg", "precision"),
    [
        ("01 15.5", "-00 30", 18.875, -0.5, 90),
        ("01 15 30", "-00 00 36", 18.875, -0.01, 15),
        ("01 15 30.0", "+00 30.6", 18.875, 0.51, 6),
        ("23 59 60.00", "-90 00 00.0", 0, -90, math.nan),
    ],
)
def test_low_precision_and_minus_zero(ra, dec, ra_deg, dec_deg, precision):
    (row,), _ = parse([record(date="2020 03 04.4", ra=ra, dec=dec)])
    assert np.degrees([row["ra"], row["dec"]]) == pytest.approx([ra_deg, dec_deg])
    assert row["precision_arcsec"] == pytest.approx(precision, nan_ok=True)


def test_blank_magnitudes_and_unknown_codes_are_kept():
    rows, _ = parse([record(mag="", band="", catalogue=""), record(mag="99.9", band="#", catalogue="9")])
    assert np.isnan(rows["mag"]).all()
    assert rows[["band", "catalogue"]].tolist() == [(b"", b""), (b"#", b"9")]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (record(date="2021 02 29.40000"), "bad date"),
        (record(date="2020 13 01.40000"), "bad date"),
        (record(date="2020 03 00.40000"), "bad date"),
        (record(date="2020a03 04.40000"), "bad date"),
        (record(ra="25 00 00.00"), "bad right ascension"),
        (record(ra="10 61 00.00"), "bad right ascension"),
        (record(dec="+13 04 39 8"), "bad declination"),
        (record(dec="+90 00 01.0"), "bad declination"),
        (record(dec=" 10 00 00.0"), "bad declination"),
        (record(name=""), "no trkSub or designation"),
        (record(name="caf\xe9"), "characters that are not printable ASCII"),
        (record(kind="R"), "radar record"),
        (record(kind="x"), "deleted or superseded record"),
        (record(kind="O"), "offset record"),
        (SATELLITE[0], "satellite or roving record without its second line"),
        (ROVER[1], "second line without its first"),
        (record()[:50], "not an 80-column record"),
        (record() + record(), "not an 80-column record"),
    ],
)
def test_a_bad_line_is_skipped_with_its_number_and_the_rest_is_read(line, reason):
    rows, ledger = parse([record(), line, record()])
    assert rows["line"].tolist() == [1, 3]
    assert skips(ledger) == {2: reason}


@pytest.mark.parametrize("joined", [False, True])
def test_pairs_give_the_observers_position(joined):
    rows, ledger = parse(["".join(SATELLITE), "".join(ROVER)] if joined else [*SATELLITE, *ROVER])
    assert rows[["site_system", "site_1", "site_2", "site_3"]].tolist() == [
        (b"ICRF_KM", -6000.1234, 700.5, -3000.0),
        (b"WGS84", 203.74409, 20.70724, 3067.0),
    ]
    assert rows["n_lines"].sum() == ledger.total


def test_a_second_line_of_another_observation_is_not_taken():
    rows, ledger = parse([SATELLITE[0], SATELLITE[1].replace("05.25", "05.26")])
    assert (len(rows), ledger.skipped) == (0, 2)


def test_a_bad_second_line_takes_its_first_with_it():
    _, ledger = parse([SATELLITE[0], "", SATELLITE[1].replace("700.5", "7x0.5")])
    assert skips(ledger) == dict.fromkeys((1, 3), "bad observer position in the second line")


@pytest.mark.parametrize("block", [64, 100, 170, 333])
def test_block_boundaries_change_nothing(block, monkeypatch):
    text = as_text([*SATELLITE, *tracklet(), *ROVER] * 6).replace("\n", "\r\n")
    whole, _ = parse(text)
    monkeypatch.setattr(streams, "_BLOCK", block * 2)
    pieces, _ = parse(text)
    assert_same_observations(pieces, whole, ("line", "n_lines", "ra", "site_1"))
    assert len(whole) == 30


@pytest.mark.parametrize(
    "change", [str.strip, "{}   ".format, "  {}\t".format, '"{}"'.format, lambda s: s.strip().ljust(80)]
)
def test_trimmed_and_padded_lines(change):
    lines = [*tracklet(), *SATELLITE]
    assert_same_observations(parse([change(line) for line in lines])[0], parse(lines)[0])


def test_a_title_and_submission_header_are_accounted_for():
    rows, ledger = parse(["Tonight's objects", "COD F51", "", *tracklet()])
    assert (len(rows), ledger.layout, skips(ledger)) == (3, 2, {1: "not an 80-column record"})


@pytest.mark.parametrize(
    ("designation", "expected"),
    [
        *(("3202", "03202"), ("360017", "a0017"), ("620061", "~000z"), ("3140113", "~AZaz")),
        *(("1995 XA", "J95X00A"), ("2007 TA418", "K07Tf8A"), ("2040 P-L", "PLS2040"), ("2026 CA620", "_QC0000")),
    ],
)
def test_the_mpcs_examples_of_packed_designations(designation, expected):
    assert packed(designation) == expected


@pytest.mark.parametrize("mag", ["2x.5", "*****", "nan", "21\xb75"])
def test_a_bad_magnitude_does_not_cost_the_position(mag):
    rows, ledger = parse([record(), record(mag=mag)])
    assert np.isnan(rows["mag"]).tolist() == [False, True]
    assert ledger.remarks == ["1 with a bad mag, taken as unknown (line 2)"]
