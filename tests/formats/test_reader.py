"""A format is a reader and one entry in a table."""

import pytest

from app.formats import ades, reader
from app.formats.ledger import Ledger
from app.formats.reader import BinaryFormat, TextFormat
from tests.support.samples import parse

VALUES = {"trksub": "abc", "stn": "F51", "obstime": "2020-01-01T10:00:00Z", "ra": "10", "dec": "20"}


def read_one(file):
    file.ledger.total += 1
    return ades.to_observations(iter([ades.Record(VALUES, 1)]), file.ledger)


@pytest.mark.parametrize(
    ("table", "entry"),
    [
        ("BINARY_FORMATS", BinaryFormat("new", b"NEW!", "packet", read_one)),
        ("TEXT_FORMATS", TextFormat(lambda file: "new" if file.head.startswith("NEW!") else None, "packet", read_one)),
    ],
)
def test_one_entry_gives_the_detection_the_name_and_the_unit(monkeypatch, table, entry):
    monkeypatch.setattr(reader, table, (entry, *getattr(reader, table)))
    rows, ledger = parse("NEW!\n")
    assert (rows["trksub"].tolist(), ledger.format, ledger.unit) == ([b"abc"], "new", "packet")


@pytest.mark.parametrize(
    ("name", "unit"), [("xml", "record"), ("json", "record"), ("parquet", "row"), ("fits", "row"), ("psv", "line")]
)
def test_a_ledger_made_by_hand_counts_in_the_unit_of_its_format(name, unit):
    later = Ledger("x")
    later.format = name
    assert Ledger("x", name).unit == later.unit == unit
