import copy
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.formats.identifications import (
    CometaryOrbit,
    Header,
    IdentificationsError,
    Link,
    TrackletName,
    read_identifications,
    read_triple,
    write_identifications,
)

HEADER = Header("Test Submitter", "test@example.org", "REPLY_EMAIL")
ORBIT = CometaryOrbit(20.5, 0.15, 2459000.5, 7.25, 100.0, 2.25, 2458800.75)
DOCUMENT = {
    "header": vars(HEADER),
    "links": {
        "link_0": {"trksubs": [["\\a1", "20000101", "024"], ["b2", "2000 01 02.25", "F51"]], "orbit": vars(ORBIT)},
        "link_1": {"designations": ["K20A01B"], "identification_type": "neocp"},
    },
}
LINKS = (
    Link("link_0", (TrackletName("\\a1", 51544, "024", True), TrackletName("b2", 51545.25, "F51")), orbit=ORBIT),
    Link("link_1", (), ("K20A01B",), identification_type="neocp"),
)


def changed(path, value):
    document = part = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return json.dumps(document)


def places(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, child in children for place in [(*path, key), *places(child, (*path, key))]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_reads_every_kind_of_link(encoding):
    read = read_identifications(json.dumps(DOCUMENT, indent=1).replace("\n", "\r\n").encode(encoding))
    assert (read.header, read.links) == (HEADER, LINKS)


@pytest.mark.parametrize(
    ("time", "mjd", "date_only"),
    [
        ("20000101", 51544, True),
        ("2000-01-01", 51544, True),
        ("2000 01 01", 51544, True),
        ("2000 01 01.00000", 51544, False),
        ("2000 01 01.75000000", 51544.75, False),
        ("2000-01-01T18:00:00Z", 51544.75, False),
        ("2000-01-01T23:30:00+05:30", 51544.75, False),
        ("2016-12-31T23:59:60Z", 57754, False),
    ],
)
def test_times(time, mjd, date_only):
    name = read_triple(["a", time, "F51"], "here")
    assert (name.mjd_utc, name.date_only) == (pytest.approx(mjd, abs=1e-9), date_only)


TRIPLE = ("links", "link_0", "trksubs", 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "the file is empty"),
        ('{\n"header": {,', "line 2, column 12: not JSON"),
        (b'{\n"header": "\xe9"}', "line 2: not UTF-8"),
        ("[" * 100_000, "nested too deeply"),
        ('{"links": {"link_0": {}, "link_0": {}}}', '"link_0" occurs twice'),
        (changed(("header", "email"), None), "header.email is missing"),
        (changed(("links",), [1]), "links: expected an object keyed link_0"),
        (changed(("links", "link_1"), {"trksub": []}), 'links.link_1: unknown key "trksub"'),
        (changed(("links", "link_1"), {}), "neither trksubs nor designations"),
        (changed(TRIPLE, ["a", "F51"]), r"link_0.trksubs\[1\]: expected \[trkSub, time, station\]"),
        (changed((*TRIPLE, 1), "01/02/2024"), '"01/02/2024" is not a time'),
        (changed((*TRIPLE, 1), "20230229"), "is not a time"),
        (changed((*TRIPLE, 1), "9999-12-31T23:59:60Z"), "between the years 1800 and 2200"),
        (changed((*TRIPLE, 2), 24), "station: expected text in quotes, found 24"),
        (changed((*TRIPLE, 0), "a\0"), "control character"),
        (changed(("links", "link_0", "orbit", "epoch"), None), "orbit.epoch is missing"),
        (changed(("links", "link_0", "orbit", "epoch"), float("nan")), "orbit.epoch: expected a number"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_name_the_file_place_and_cause(content, message):
    with pytest.raises(IdentificationsError, match=f"^links.json: .*{message}"):
        read_identifications(content, "links.json")


@pytest.mark.parametrize(
    "value", [None, True, -1, 10**400, "", "\ud800", [], [[]], {}, {"a": 1}], ids=lambda v: ascii(v)[:9]
)
def test_any_value_anywhere_is_read_or_refused_in_one_line(value):
    refusals = []
    for path in places(DOCUMENT):
        try:
            read_identifications(changed(path, value))
        except IdentificationsError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all(refusal.isprintable() and len(refusal) < 200 for refusal in refusals)


def test_writes_the_mpcs_shape():
    expected = json.loads(changed((*TRIPLE, 1), "2000 01 02.25000000"))
    assert json.loads(write_identifications(HEADER, LINKS)) == expected


@given(st.floats(15_020, 88_000), st.from_regex(r"[!-~]{1,8}", fullmatch=True))
def test_round_trip(mjd, trksub):
    text = write_identifications(HEADER, [Link("link_0", (TrackletName(trksub, mjd, "F51"),))])
    [name] = read_identifications(text).links[0].tracklets
    assert (name.trksub, name.mjd_utc) == (trksub, pytest.approx(mjd, abs=6e-9))


@pytest.mark.parametrize(
    ("name", "email"), [("", "a@b.org"), ("Té", "a@b.org"), ("T [x]", "a@b.org"), ("T {x}", "a@b.org"), ("T", "nobody")]
)
def test_will_not_write_a_header_the_mpc_refuses(name, email):
    with pytest.raises(IdentificationsError, match="submitter's"):
        write_identifications(Header(name, email), LINKS)
