"""Encodings, truncation, limits and fuzzing, for every reader."""

import bz2
import gzip
import lzma
import random
import zipfile

import pytest

from app.formats import streams
from app.formats.streams import InputError, Limits
from tests.formats.fuzzing import check_survives, mutated
from tests.support import samples
from tests.support.samples import ROVER, SATELLITE, ades_rows, as_text, assert_same_observations, parse, tracklet

ROWS = ades_rows(rmsRA="0.2", rmsDec="0.3", rmsCorr="0.1", sys="WGS84", pos1="203.7", pos2="20.7", pos3="3000")
TEXTS = {
    "obs80": as_text([*SATELLITE, *ROVER, *tracklet()]),
    "psv": samples.as_psv(ROWS),
    "csv": samples.as_csv(ROWS).replace("\r", ""),
    "text": samples.as_csv(ROWS, " ").replace("\r", ""),
    "xml": samples.as_xml(ROWS),
    "json": samples.as_json(ROWS),
}
ENCODINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last line end": lambda text: text.rstrip(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "zip": lambda text: samples.zipped(**{"night/a.txt": text.encode(), "__MACOSX/._a.txt": b"", "night/": b""}),
    "gzip in two members": lambda text: gzip.compress(text[:99].encode()) + gzip.compress(text[99:].encode()),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ordinary_variants_read_the_same(name, encoding):
    rows, ledger = parse(ENCODINGS[encoding](TEXTS[name]))
    assert (ledger.format, ledger.skipped) == (name, 0)
    assert_same_observations(rows, parse(TEXTS[name])[0])


def test_a_legacy_code_page_in_the_context_is_harmless():
    assert len(parse(("! name Ej\xe9rcito\n" + TEXTS["psv"]).encode("latin-1"))[0]) == 3
    declared = TEXTS["xml"].replace("UTF-8", "ISO-8859-1").replace("<mode>", "<remarks>\xe9</remarks><mode>")
    assert len(parse(declared.encode("latin-1"))[0]) == 3


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "encode",
    [str.encode, *map(ENCODINGS.get, ("gzip", "bzip2", "xz", "zip")), lambda text: text.encode("utf-16") + b"\0"],
)
def test_a_truncated_file_is_refused(name, encode):
    with pytest.raises(InputError, match="truncated"):
        parse(encode(TEXTS[name])[:-20])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear all,\nplease find attached\n", "has no 80-column record"),
        (bytes(range(256)), "is binary"),
        (b"PK\x03\x04 and more", "the zip file is truncated"),
        (samples.zipped(a=b"1", b=b"2"), "holds 2 files, not one"),
        (samples.zipped(**{"[Content_Types].xml": b""}), "is a spreadsheet"),
        (samples.zipped(zipfile.ZIP_BZIP2, a=b"1"), "another method than deflate"),
        (samples.zipped(a=gzip.compress(b"1")), "twice-compressed"),
        (b"<html><pre>Not found</pre></html>", "is a web page"),
        (b"<html><![x", "is a web page"),
        (b"[[1, 2], [3, 4]]", "rows but no column names"),
        (b'{"ra": [1, 2], "dec": [1]}', "not of one length"),
        (b"<!DOCTYPE html><html>Not found</html>", "is a web page"),
        (b'<?xml version="1.0"?><kml/>', "root is <kml>"),
        (b'<?xml version="1.0" encoding="rot13"?><ades/>', "unknown text encoding"),
        (b'<!DOCTYPE ades [<!ENTITY a "b">]><ades>&a;</ades>', "DOCTYPE is not accepted"),
        (b"<ades>\n<optical></ades>", "line 2: not well-formed"),
        (b'{"colour": "red"}', "no objects with ADES names"),
        (gzip.compress(TEXTS["obs80"].encode())[:-8] + bytes(8), "gzip file is damaged"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(content, cause):
    with pytest.raises(InputError, match=f"^sample.*{cause}"):
        parse(content)


@pytest.mark.parametrize(
    ("content", "limits", "cause"),
    [
        (TEXTS["obs80"], Limits(max_bytes=200), "200 bytes"),
        (TEXTS["obs80"], Limits(max_lines=3), "3 lines"),
        (TEXTS["xml"], Limits(max_lines=2), "2 records"),
        (TEXTS["obs80"] + "x" * 200_000, Limits(), "line 8: longer than"),
        ("<ades><optical><ra>" + "1" * 300_000, Limits(), "a value longer than"),
        ('[{"ra": "' + "1" * 300_000, Limits(), "a value longer than"),
        ("<ades>" + "<a>" * 100, Limits(), "deeper than"),
        ("[" * 100, Limits(), "deeper than"),
    ],
    ids=range(8),
)
def test_limits(content, limits, cause):
    with pytest.raises(InputError, match=cause):
        parse(content, limits)


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz", "zip"])
def test_a_file_that_expands_too_far_is_refused(packing, monkeypatch):
    monkeypatch.setattr(streams, "EXPANSION_GRACE", 1000)
    content = ENCODINGS[packing](TEXTS["obs80"] + (" " * 9999 + "\n") * 50)
    with pytest.raises(InputError, match=f"{packing} expands by more than"):
        parse(content)
    with pytest.raises(InputError, match="limit of 9,000 bytes"):
        parse(content, Limits(max_bytes=9000))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
def test_fuzzing_finds_no_crash_and_loses_no_line(name):
    rng = random.Random(name)
    assert sum(check_survives(mutated(TEXTS[name].encode(), rng)) for _ in range(100)) > 5
