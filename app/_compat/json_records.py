"""Reading JSON with no options."""

from collections.abc import Iterator

from app.formats.ades import Record
from app.formats.column_mapping import NO_OPTIONS
from app.formats.json_tables import JsonReader
from app.formats.ledger import Ledger
from app.formats.streams import InputError, Limits


def read_json(blocks: Iterator[str], ledger: Ledger, limits: Limits) -> Iterator[Record]:
    """The observations that JSON has as objects or tables, with the default options. They are numbered from 1."""
    for found in JsonReader(ledger, limits, NO_OPTIONS).read(blocks):
        if not isinstance(found, Record):
            raise InputError(f"{ledger.name}: the JSON holds 80-column records, which only read_observations takes")
        yield found
