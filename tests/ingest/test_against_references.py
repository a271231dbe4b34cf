"""Against JPL Horizons, skyfield, the IAU's ADES tools and real MPC files."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
from ades import adesutility, psvtoxml
from skyfield.api import load

from app.astro.constants import ARCSEC, AU_KM, DAY_S, MJD_ZERO_JD
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.observers import StationError, observer_position, observer_state
from app.astro.timescales import tdb_to_utc, utc_to_tdb
from app.db.observations import load_observations
from app.formats.observation_writers import obs80_lines, psv_lines
from app.formats.observations import FIELDS, join
from app.ingest import ingest_files, read_tracklets
from app.settings.ingest import IngestSettings
from tests.support.samples import ROVER, SATELLITE, ades_rows, as_psv, assert_same_observations, parse, record, tracklet

FULL_ROWS = ades_rows(
    **{"name": "a/b c", "obsID": "Ob1", "trkID": "00-t", "provID": "2020 AB", "rmsRA": "0.25", "rmsDec": "0.00001"},
    **{"rmsCorr": "-0.125", "rmsMag": "0.2", "rmsTime": "1.5", "station": "250", "sys": "ICRF_AU"},
    **{"pos1": "-0.00004", "pos2": "0.00001234", "pos3": "0", "obsTime": "2016-12-31T23:59:60.25Z", "steps": [0]},
)
EDGES = [record("EDGE", "2020 12 31.999999", "23 59 59.999", "-00 00 00.01", mag="", band="", catalogue="")]


def test_f51_is_within_a_kilometre_of_horizons(shared_data):
    table = np.loadtxt(shared_data / "jpl/f51_states.csv", delimiter=",", skiprows=1, usecols=range(8))
    position, velocity = observer_state("F51", tdb_to_utc(table[:, 6] + table[:, 7] / 1e9 / DAY_S))
    assert np.linalg.norm(position - table[:, :3] @ ECLIPTIC_TO_ICRF.T, axis=1).max() * AU_KM < 1
    assert np.linalg.norm(velocity - table[:, 3:6] @ ECLIPTIC_TO_ICRF.T, axis=1).max() * AU_KM / DAY_S < 1e-4


def test_tdb_agrees_with_skyfield():
    days = np.arange(25_000)  # both sides of every leap second, and years past the last
    hours = days % 24
    expected = load.timescale().utc(1972, 1, 1 + days, hours)
    mjd_utc = 41_317 + days + hours / 24
    assert np.abs(utc_to_tdb(mjd_utc) - (expected.whole - MJD_ZERO_JD + expected.tdb_fraction)).max() * DAY_S < 1e-4
    np.testing.assert_allclose(tdb_to_utc(utc_to_tdb(mjd_utc + 1e-7)), mjd_utc + 1e-7, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("station", "cause"), [("ZZ9X", "unknown station"), ("C51", "no fixed site")])
def test_a_station_without_a_site_is_an_error(station, cause):
    with pytest.raises(StationError, match=cause):
        observer_position(station, [60_000.0])


@pytest.mark.parametrize("pair", ["ades_g96_tracklets", "ades_two_blocks"])
def test_real_xml_and_psv_give_the_same_tracklets(shared_data, pair):
    xml, psv = (read_tracklets([shared_data / f"formats/{pair}.{suffix}"]) for suffix in ("xml", "psv"))
    np.testing.assert_equal(tuple(xml), tuple(psv))
    assert len(xml.tracklets["id"]) == {"ades_g96_tracklets": 23, "ades_two_blocks": 2}[pair]


def test_the_iau_s_conversions_of_80_columns_give_the_same_detections(tmp_path):
    lines = [*tracklet(), *tracklet("ABC0002", day=6, station="G96"), *EDGES, *SATELLITE, *ROVER]
    (tmp_path / "a.obs").write_text("\n".join(lines) + "\n")
    for tool, source, target in (("mpc80coltoxml", "a.obs", "a.xml"), ("xmltopsv", "a.xml", "a.psv")):
        subprocess.run([sys.executable, "-m", f"ades.{tool}", source, target], cwd=tmp_path, check=True)
    obs, xml, psv = (read_tracklets([tmp_path / f"a.{suffix}"]) for suffix in ("obs", "xml", "psv"))
    np.testing.assert_equal(tuple(xml), tuple(psv))
    assert xml.tracklets["n_detections"].tolist() == obs.tracklets["n_detections"].tolist() == [1, 3, 3, 1, 1]
    ours, theirs = obs[1], xml[1]
    assert np.abs(theirs["mjd_utc"] - ours["mjd_utc"]).max() * DAY_S < 0.05
    assert np.hypot(theirs["ra"] - ours["ra"], theirs["dec"] - ours["dec"]).max() < 0.03 * ARCSEC
    for name in ("observer_x", "observer_y", "observer_z"):
        assert np.abs(xml.tracklets[name] - obs.tracklets[name]).max() * AU_KM < 1


def test_the_mpcs_three_formats_agree(shared_data):
    obs, *others = (read_tracklets([shared_data / f"formats/g96_2016SK99.{end}"])[1] for end in ("obs", "psv", "xml"))
    for other in others:
        assert np.abs(other["mjd_utc"] - obs["mjd_utc"]).max() * DAY_S < 0.05
        assert np.hypot(other["ra"] - obs["ra"], other["dec"] - obs["dec"]).max() < 0.03 * ARCSEC


@pytest.mark.parametrize(
    ("name", "n_detections"),
    [
        ("itf_real_2026-07-29", [1, 3, 3, 2]),
        ("itf_rubin_three_nights", [2, 2, 2]),
        ("wise_with_deleted", [12]),
        ("two_line_records", [1, 1]),
    ],
)
def test_real_80_column_files(shared_data, name, n_detections):
    assert read_tracklets([shared_data / f"formats/{name}.obs80"]).tracklets["n_detections"].tolist() == n_detections


@pytest.mark.slow
def test_the_real_itf_is_the_same_as_psv_and_when_written_again(shared_data, write):
    original = shared_data / "real-itf/itf_extract.obs.gz"
    rows = parse(original.read_bytes())[0][:12_000]
    from_lines, from_psv = (read_tracklets([write(writer(rows))]).tracklets for writer in (obs80_lines, psv_lines))
    assert_same_observations(parse(obs80_lines(rows))[0], rows)
    assert_same_observations(
        from_psv, from_lines, ("station", "night", "n_detections", "mjd_tdb", "ra", "dec", "v_mag")
    )


def validate(lines, folder):
    (folder / "export.psv").write_text("\n".join(lines) + "\n")
    importlib.reload(psvtoxml)  # it keeps its state in globals
    psvtoxml.psvtoxml(str(folder / "export.psv"), str(folder / "export.xml"))
    master, general = (
        adesutility.readXML(adesutility.adesmaster),
        adesutility.readXML(adesutility.schemaxslts["general"]),
    )
    adesutility.XMLtoSchemaViaXSLT(master, general).assertValid(adesutility.readXML(str(folder / "export.xml")))


def test_psv_passes_the_iau_validator(tmp_path):
    odd = as_psv(ades_rows("=long*name", astCat="Gaia_2016", band="H-alpha", provID="not one", permID="x"))
    rows = join([parse(text)[0] for text in ([*tracklet(), *SATELLITE, *ROVER, *EDGES], as_psv(FULL_ROWS), odd)])
    validate(psv_lines(rows), tmp_path)
    with pytest.raises(Exception, match="dec"):
        validate([line.replace("|+10.", "|+100.") for line in psv_lines(rows)], tmp_path)


def test_stored_observations_come_back_as_they_were_reported(engine, write):
    lines = [*SATELLITE, *tracklet(), *EDGES, *ROVER]
    ingest_files(engine, [write(lines)], IngestSettings())
    ingest_files(engine, [write(as_psv(FULL_ROWS))], IngestSettings())
    with engine.connect() as connection:
        *old, new = load_observations(connection, range(1, 9)).values()
    reported = [name for name in FIELDS if name not in ("is_ades", "file", "line", "last_line", "n_lines")]
    written = obs80_lines(join(old))
    assert {len(line) for line in written} == {80}
    assert_same_observations(parse(written)[0], parse(lines)[0], reported)
    assert_same_observations(parse(psv_lines(join(old)))[0], parse(lines)[0], reported)
    assert parse(psv_lines(new))[0]["leap_s"] == pytest.approx([0.25], abs=1e-4)
    assert_same_observations(parse(psv_lines(new))[0], parse(as_psv(FULL_ROWS))[0], reported)
    assert {line[:12] for line in obs80_lines(join(old), "L000001")} == {"     L000001"}
