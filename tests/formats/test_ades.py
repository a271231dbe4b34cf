import json

import numpy as np
import pytest

from app.formats.streams import InputError
from tests.support import samples
from tests.support.samples import ades_rows, as_csv, as_psv, as_xml, assert_same_observations, parse, skips, tracklet


@pytest.mark.parametrize(
    "syntax",
    [
        as_psv,
        as_csv,
        as_xml,
        samples.as_json,
        lambda rows: as_xml(rows, "2017"),
        lambda rows: as_xml(rows).replace("<ades ", '<ades xmlns="urn:example" '),
        lambda rows: as_csv(rows, "\t"),
        lambda rows: as_csv(rows).replace("1", "\N{FULLWIDTH DIGIT ONE}"),
        lambda rows: "sep=;\n" + as_csv(rows, ";").replace(".", ","),
        lambda rows: "A title\n\n" + as_csv(rows).replace("OBSTIME", "Obs Time").replace("Z,", ",").replace("4T", "4 "),
        lambda rows: "\n".join(map(json.dumps, rows)),
        lambda rows: json.dumps({"ades": {"@version": "2022", "obsBlock": {"obsData": {"optical": rows}}}}),
        lambda rows: json.dumps([{"ADES_DF": [{**row, "ra": float(row["ra"]), "rmsra": np.nan} for row in rows]}]),
    ],
)
def test_every_syntax_gives_what_the_80_column_lines_do(syntax):
    assert_same_observations(parse(syntax(ades_rows()))[0], parse(tracklet())[0])


def test_uncertainties_and_ids_are_kept():
    more = {"rmsRA": "0.25", "rmsDec": "0.3", "rmsCorr": "-0.1", "obsID": "Ab1", "trkID": "00-x", "provID": "2020 AB"}
    (row,), _ = parse(as_psv(ades_rows(steps=[0], **more)))
    kept = row[["rms_ra_arcsec", "rms_dec_arcsec", "rms_correlation", "obs_id", "trk_id", "prov_id", "catalogue"]]
    assert kept.tolist() == (0.25, 0.3, -0.1, b"Ab1", b"00-x", b"2020 AB", b"Gaia2")


def test_odd_labels_do_not_cost_the_observation():
    (row,), _ = parse(as_psv(ades_rows(steps=[0], astCat="Gaia_2016", band="H\u03b1", obsID="x" * 99)))
    assert row[["catalogue", "band", "obs_id"]].tolist() == (b"Gaia_2016", b"H?", b"x" * 25)


def test_a_designation_stands_in_for_a_missing_trksub():
    assert parse(as_csv(ades_rows("", steps=[0], provID="2016 SK99")))[0]["trksub"].tolist() == [b"K16S99K"]


def test_a_station_that_a_spreadsheet_made_a_number_gets_its_zeros_back():
    assert set(parse(as_csv(ades_rows(station="24")))[0]["station"]) == {b"024"}


def test_the_header_may_change_mid_file():
    later = [dict(reversed(row.items())) for row in ades_rows("B", rmsRA="0.4")]
    rows, ledger = parse(as_psv(ades_rows("A")) + "# observatory\n! mpcCode F51\n" + as_psv(later))
    assert rows["trksub"].tolist() == [b"A"] * 3 + [b"B"] * 3
    assert rows["ra"][:3].tolist() == rows["ra"][3:].tolist()
    assert (ledger.layout, ledger.skipped) == (6, 0)


def test_a_time_zone_is_converted():
    (row,), _ = parse(as_csv(ades_rows(steps=[0], obsTime="2020-03-03 23:36:00-10")))
    assert row["mjd_utc"] == pytest.approx(58912.4, abs=1e-10)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"obsTime": "2020-02-30T00:00:00Z"}, "bad date"),
        ({"obsTime": "2020-12-31T23:59:60Z"}, "bad time of day"),
        ({"obsTime": "03/04/2020 09:36"}, "obsTime is not of the form 2024-01-31T23:59:59.9Z"),
        ({"ra": "361"}, "bad right ascension"),
        ({"ra": "inf"}, "ra is not a decimal number"),
        ({"dec": "-91"}, "bad declination"),
        ({"dec": ""}, "no dec"),
        ({"stn": "F 51"}, "stn is not a station code"),
        ({"trkSub": ""}, "no trkSub or designation"),
        ({"trkSub": "a" * 26}, "trkSub is not printable ASCII of at most 25 characters"),
        ({"obsTime": "20200304.4"}, "obsTime is a number, but no MJD or JD"),
        ({"deprecated": "X"}, "deleted or superseded record"),
        ({"ra": "", "delay": "12.5"}, "radar record"),
        ({"ra": "", "deltaRA": "1"}, "offset or occultation record"),
        ({"sys": "ICRF_KM", "pos1": "7000"}, "sys needs pos1, pos2 and pos3"),
        ({"sys": "ICRF_AU", "ctr": "10", "pos1": "1", "pos2": "0", "pos3": "0"}, "ctr is not 399, the Earth"),
    ],
)
def test_a_bad_record_is_skipped_with_its_reason(fields, reason):
    first, second, third = ades_rows()
    rows, ledger = parse(as_xml([first, second | fields, third]))
    assert (len(rows), skips(ledger)) == (2, {2: reason})


@pytest.mark.parametrize("bad", ["inf", "-inf", "--", "<NA>", "bright", "-99", "1e400"])
def test_a_bad_magnitude_or_uncertainty_does_not_cost_the_position(bad):
    names = ("mag", "rmsMag", "rmsRA", "rmsDec", "rmsCorr", "rmsTime", "precRA")
    first, second = ades_rows(steps=(0, 1), **dict.fromkeys(names, "0.5"))
    rows, ledger = parse(as_csv([first, second | dict.fromkeys(names, bad)]))
    fields = ["mag", "rms_mag", "rms_ra_arcsec", "rms_dec_arcsec", "rms_correlation", "rms_time_s"]
    assert rows[fields][0].tolist() == (0.5,) * 6
    assert np.isnan(rows[fields][1].tolist()).all()
    assert ("1 with a bad rmsRA, taken as unknown (line 3)" in ledger.remarks) == (bad not in ("--", "<NA>"))


def test_a_quoted_value_may_span_lines_but_a_stray_quote_spoils_only_its_own():
    rows, ledger = parse(as_csv(ades_rows(remarks='windy, "very"\nand cold')))
    assert (rows["line"].tolist(), rows["n_lines"].sum(), ledger.total) == ([2, 4, 6], 6, 7)
    rows, ledger = parse(as_csv(ades_rows()).replace("CCD", '"CCD', 1))
    assert (rows["line"].tolist(), skips(ledger)) == ([3, 4], {2: "a quote that is not closed"})


def test_a_row_with_another_number_of_columns_is_skipped():
    rows, ledger = parse(as_psv(ades_rows()).replace("CCD|", "", 1))
    assert (len(rows), skips(ledger)) == (2, {3: "not the 9 columns of the header"})


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(InputError, match="line 1: the header has two columns named ra"):
        parse(as_csv(ades_rows(RA="1")))
