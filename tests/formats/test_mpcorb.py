import gzip
import math
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.data.mpc import load_mpcorb_dataframe

from app.astro.orbit_classes import orbit_class
from app.errors import ArclinkError
from app.formats.mpcorb import MinorPlanet, SkippedLine, format_line, orbit_flags, parse_line
from app.formats.orbit_files import read_orbit_file

PLANET = MinorPlanet(
    designation="K20X01A",
    name="2020 XA1",
    h_mag=17.25,
    slope=0.15,
    epoch_mjd_tt=59200.0,
    a=2.5,
    e=0.125,
    i=math.radians(7.5),
    node=math.radians(120.25),
    peri=math.radians(45.0),
    mean_anomaly=math.radians(300.5),
    n_observations=24,
    n_oppositions=2,
    arc="2019-2020",
    rms_arcsec=0.21,
    last_observed=date(2020, 12, 9),
)
LINE = format_line(PLANET)
HEADER = "ORBIT DATABASE\n\nProse of 2025, version 1.5.\nDes'n     H     G   Epoch     M\n" + "-" * 160 + "\n"


def read(tmp_path, content):
    path = tmp_path / "orbits.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_orbit_file(path))


def test_line_has_the_published_columns():
    assert len(LINE) == 202
    assert (LINE[20:25], LINE[26:35], LINE[70:79], LINE[92:103]) == ("K20CH", "300.50000", "0.1250000", "  2.5000000")
    assert parse_line(LINE) == PLANET


def assert_read_as_skyfield_reads(path):
    with path.open("rb") as stream:
        table = load_mpcorb_dataframe(stream)
    for planet, row in zip(read_orbit_file(path), table.itertuples(), strict=True):
        assert (planet.designation, planet.name) == (row.designation_packed, row.designation)
        assert (planet.a, planet.e) == pytest.approx((row.semimajor_axis_au, row.eccentricity))
        assert [math.degrees(x) for x in (planet.i, planet.node, planet.peri, planet.mean_anomaly)] == pytest.approx(
            [
                row.inclination_degrees,
                row.longitude_of_ascending_node_degrees,
                row.argument_of_perihelion_degrees,
                row.mean_anomaly_degrees,
            ]
        )


def test_lines_are_read_as_skyfield_reads_them(tmp_path):
    distant = replace(PLANET, designation="A1234", name="(101234) Far", a=543.21, e=0.93, i=math.radians(154.3))
    (tmp_path / "orbits.dat").write_text(f"{LINE}\n{format_line(distant)}\n")
    assert_read_as_skyfield_reads(tmp_path / "orbits.dat")


def test_real_lines_are_read_as_skyfield_reads_them(shared_data):
    assert_read_as_skyfield_reads(shared_data / "formats" / "known_objects.mpcorb")


@pytest.mark.parametrize(
    ("a", "e", "flags"),
    [(0.74, 0.32, 2049), (0.92, 0.19, 2050), (1.47, 0.56, 2051), (1.46, 0.22, 2052), (2.7, 0.1, 0), (5.2, 0.1, 9)],
    ids=["Atira", "Aten", "Apollo", "Amor", "main belt", "Trojan"],
)
def test_flags_hold_the_orbit_s_type_and_2048_for_a_neo(a, e, flags):
    assert orbit_flags(orbit_class(a, e, 0.1), a, e) == flags


def test_real_lines_are_written_back_with_the_mpcs_elements_and_types(shared_data):
    lines = (shared_data / "formats" / "known_objects.mpcorb").read_text().splitlines()
    agreeing = []
    for line in lines:
        planet = parse_line(line)
        written = format_line(planet)
        assert (written[20:79], written[92:103], written[117:136]) == (line[20:79], line[92:103], line[117:136])
        assert float(written[80:91]) == pytest.approx(float(line[80:91]), abs=3e-7)
        if planet.flags & 2048:
            ours = orbit_flags(orbit_class(planet.a, planet.e, planet.i), planet.a, planet.e)
            agreeing.append(ours & 63 == planet.flags & 63)
    assert sum(agreeing) > 0.9 * len(agreeing) > 0


@given(st.floats(0.3, 50_000), st.floats(0, 0.9999), st.floats(-10, 10), st.integers(15_020, 88_000))
def test_any_bound_orbit_survives_writing(a, e, angle, epoch):
    line = format_line(replace(PLANET, a=a, e=e, node=angle, epoch_mjd_tt=float(epoch), rms_arcsec=a / 100, h_mag=None))
    back = parse_line(line)
    assert len(line) == 202
    assert (back.a, back.e, back.epoch_mjd_tt) == pytest.approx((a, e, epoch), rel=1e-6, abs=1e-7)
    assert math.remainder(back.node - angle, math.tau) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"a": -3.0, "e": 1.2}, "bound"),
        ({"e": 0.99999999}, "bound"),
        ({"epoch_mjd_tt": 59200.5}, "0 h TT"),
        ({"designation": "too long"}, "designation"),
        ({"name": "two\nlines"}, "name"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        format_line(replace(PLANET, **change))


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}{LINE}\n\n{LINE}",
        f"\ufeff{LINE}\r\n{LINE}   \r\n\x1a",
        f"{LINE}\n{LINE}\n".encode("utf-16"),
        gzip.compress(f"{HEADER}{LINE}\n{LINE}\n".encode(), mtime=0),
    ],
    ids=["header", "windows", "utf-16", "gzip"],
)
def test_ordinary_variants_read_alike(tmp_path, content):
    assert read(tmp_path, content) == [PLANET, PLANET]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (LINE[:98], "98 characters"),
        (" " + LINE, "epoch"),
        (LINE.replace("K20CH", "K202V"), "not a day"),
        (LINE.replace("0.1250000", "1.1250000"), "eccentricity"),
        (LINE.replace("300.50000", "300,50000"), "columns 27-35"),
        (LINE.replace("2.5000000", "3.5000000"), "does not match a"),
    ],
)
def test_bad_line_is_reported_wherever_it_stands(tmp_path, bad, cause):
    first, good, last = read(tmp_path, f"{HEADER}{bad}\n{LINE}\n{bad}\n")
    assert (first, good, last) == (SkippedLine(6, last.reason), PLANET, SkippedLine(8, first.reason))
    assert cause in first.reason


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "empty"), ("prose\n" * 500, "line 1: 5 characters"), (gzip.compress(LINE.encode())[:-12], "truncated")],
    ids=["empty", "prose", "cut"],
)
def test_unusable_file_is_named_with_the_cause(tmp_path, content, cause):
    with pytest.raises(ArclinkError, match=f"orbits.dat.*{cause}"):
        read(tmp_path, content)
