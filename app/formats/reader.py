"""Reading observations from a file of any supported format, chosen by its content.

A format is a reader and one entry in `BINARY_FORMATS` or `TEXT_FORMATS`. A reader that has ADES records hands them to
`ades.to_observations`.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from app.formats import ades, ades_table, ades_xml, fits_tables, ipac, obs80, parquet_tables, rwo, votable
from app.formats.astropy_header import ECSV_START, declared_in, ecsv_header
from app.formats.column_mapping import NO_OPTIONS, TableOptions
from app.formats.declared import NOTHING_DECLARED
from app.formats.json_tables import JsonReader
from app.formats.ledger import Ledger
from app.formats.observations import Observations
from app.formats.opened import OpenedBytes, OpenedText
from app.formats.streams import InputError, Limits, decoded_blocks, read_bytes
from app.formats.web_pages import is_web_page, preformatted_text

_LINES_UNDER_A_TITLE = 100  # 80-column records may stand under a line that reads like a table's header
_LINES_WITH_A_HEADER = 100  # where one that lacks columns is looked for
_JSON_START = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?ades\b)", re.IGNORECASE)
_PSV_CONTEXT = re.compile(r"\s*# *version *=")
_TABLE_FORMATS = {"|": "psv", " ": "text"}


class BinaryFormat(NamedTuple):
    name: str  # in the report of an ingest
    signature: bytes  # that its files start with
    unit: str  # what the ledger counts
    read: Callable[[OpenedBytes], Iterator[Observations]]


class TextFormat(NamedTuple):
    recognise: Callable[[OpenedText], str | None]  # the name in the report of an ingest, or None for another format
    unit: str  # what the ledger counts
    read: Callable[[OpenedText], Iterator[Observations]]


def _starting(start: re.Pattern[str], name: str) -> Callable[[OpenedText], str | None]:
    return lambda file: name if start.match(file.head) else None


def _read_xml(file: OpenedText) -> Iterator[Observations]:
    return ades.to_observations(ades_xml.read_xml(file.blocks, file.ledger, file.limits), file.ledger)


def _read_json(file: OpenedText) -> Iterator[Observations]:
    return ades.to_observations(JsonReader(file.ledger, file.limits, file.options).read(file.blocks), file.ledger)


def _read_votable(file: OpenedText) -> Iterator[Observations]:
    return ades.to_observations(votable.read_votable(file), file.ledger)


def _read_ipac(file: OpenedText) -> Iterator[Observations]:
    return ades.to_observations(ipac.read_ipac(file), file.ledger)


def _read_rwo(file: OpenedText) -> Iterator[Observations]:
    return ades.to_observations(rwo.read_rwo(file), file.ledger)


def _recognise_lines(file: OpenedText) -> str | None:
    """80-column records or a table, by the first line that parses as a record or a header."""
    lines, has_damaged_record = file.first_lines(), False
    for _, text in lines:
        if obs80.is_record(text):
            return "obs80"
        if header := ades_table.find_header(text, file.options):
            below = itertools.islice(lines, 0 if "obstime" in header.names else _LINES_UNDER_A_TITLE)
            if any(obs80.is_record(text) for _, text in below):
                return "obs80"
            return "ecsv" if ECSV_START.match(file.head) else _TABLE_FORMATS.get(header.separator, "csv")
        has_damaged_record |= obs80.is_dated(text)
    return "obs80" if has_damaged_record else None


def _read_lines(file: OpenedText) -> Iterator[Observations]:
    ledger, blocks = file.ledger, file.lines()
    if ledger.format == "obs80":
        starts_a_table = functools.lru_cache(64)(functools.partial(ades_table.starts_a_table, options=file.options))
        if not (rest := (yield from obs80.read_until(starts_a_table, blocks, ledger))):
            return
        ledger.format, blocks = "mixed", itertools.chain([rest], blocks)
    declared = declared_in(ecsv_header(file.head), ledger.name) if ledger.format == "ecsv" else NOTHING_DECLARED
    yield from ades.to_observations(ades_table.read_table(blocks, ledger, file.options, declared), ledger)


BINARY_FORMATS = (
    BinaryFormat("parquet", b"PAR1\x15", "row", parquet_tables.read_parquet),
    BinaryFormat("fits", b"SIMPLE  =", "row", fits_tables.read_fits),
)
# The first that recognises a file reads it. The last is the least choosy, so a new one goes above it.
TEXT_FORMATS = (
    TextFormat(votable.recognise, "row", _read_votable),
    TextFormat(_starting(_XML_START, "xml"), "record", _read_xml),
    TextFormat(_starting(_JSON_START, "json"), "record", _read_json),
    TextFormat(ipac.recognise, "line", _read_ipac),
    TextFormat(rwo.recognise, "line", _read_rwo),
    TextFormat(_recognise_lines, "line", _read_lines),
)


def _refusal(file: OpenedText) -> InputError:
    name = file.ledger.name
    if not file.head.strip():
        return InputError(f"{name}: is empty")
    if "\0" in file.head:
        return InputError(f"{name}: is binary, not text")
    for line, text in itertools.islice(file.first_lines(), _LINES_WITH_A_HEADER):
        if complaint := ades_table.complaint_about(text, file.options):
            return InputError(f"{name}, line {line}: {complaint}")
    if _PSV_CONTEXT.match(file.head):
        return InputError(f"{name}: the PSV has no column header with obsTime; it may be truncated")
    return InputError(
        f"{name}: has no 80-column record, no column header with a time, ra and dec (see --column), and no XML or JSON"
    )


def read_observations(
    stream: IO[bytes], ledger: Ledger, limits: Limits, options: TableOptions = NO_OPTIONS
) -> Iterator[Observations]:
    """Batches of observations. Lines that give none go in the ledger; an unsound file raises InputError."""
    name = ledger.name
    content = read_bytes(stream, name, limits)
    start = next(content, b"")
    content = itertools.chain([start], content)
    for binary in BINARY_FORMATS:
        if start.startswith(binary.signature):
            ledger.format, ledger.unit = binary.name, binary.unit
            return binary.read(OpenedBytes(content, ledger, limits, options))
    blocks = decoded_blocks(content, name)
    head = next(blocks)
    if in_page := is_web_page(head):
        blocks = preformatted_text(itertools.chain([head], blocks), name)
        head = next(blocks) + next(blocks, "")
    file = OpenedText(head, itertools.chain([head], blocks), ledger, limits, options)
    for text in TEXT_FORMATS:
        if found := text.recognise(file):
            ledger.format, ledger.unit = found, text.unit
            return text.read(file)
    raise InputError(f"{name}: is a web page, not observations") if in_page else _refusal(file)
