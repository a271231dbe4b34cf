"""Reading observations from a file of any supported format, chosen by its content."""

import itertools
import re
from collections.abc import Iterator
from typing import IO

from app.formats import ades, ades_table, ades_xml, obs80
from app.formats.astropy_header import ECSV_START, declared_in, ecsv_header
from app.formats.binary_tables import SIGNATURES, read_binary_table
from app.formats.column_mapping import NO_OPTIONS, NOTHING_DECLARED, TableOptions
from app.formats.json_tables import JsonReader
from app.formats.ledger import Ledger
from app.formats.observations import Observations
from app.formats.streams import InputError, Limits, decoded_blocks, read_bytes, read_lines
from app.formats.web_pages import is_web_page, preformatted_text

_LINES_TO_SNIFF = 10_000
_LINES_UNDER_A_TITLE = 100  # 80-column records may stand under a line that reads like a table's header
_LINES_WITH_A_HEADER = 100  # where one that lacks columns is looked for
_JSON_START = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?ades\b)", re.IGNORECASE)
_PSV_CONTEXT = re.compile(r"\s*# *version *=")
_TABLE_FORMATS = {"|": "psv", " ": "text"}


def _first_lines(head: str, name: str, limits: Limits) -> Iterator[tuple[int, str]]:
    texts = (text for block in read_lines(iter([head]), name, limits) for text in block.texts)
    return itertools.islice(((line, text) for line, text in enumerate(texts, 1) if text.strip()), _LINES_TO_SNIFF)


def _sniff(head: str, name: str, limits: Limits, options: TableOptions) -> str | None:
    if _XML_START.match(head):
        return "xml"
    if _JSON_START.match(head):
        return "json"
    lines = _first_lines(head, name, limits)
    for _, text in lines:
        if obs80.looks_like_record(text):
            return "obs80"
        if header := ades_table.find_header(text, options):
            below = itertools.islice(lines, 0 if "obstime" in header.names else _LINES_UNDER_A_TITLE)
            if any(obs80.looks_like_record(text) for _, text in below):
                return "obs80"
            return "ecsv" if ECSV_START.match(head) else _TABLE_FORMATS.get(header.separator, "csv")
    return None


def _refusal(head: str, name: str, limits: Limits, options: TableOptions) -> InputError:
    if not head.strip():
        return InputError(f"{name}: is empty")
    if "\0" in head:
        return InputError(f"{name}: is binary, not text")
    for line, text in itertools.islice(_first_lines(head, name, limits), _LINES_WITH_A_HEADER):
        if complaint := ades_table.complaint_about(text, options):
            return InputError(f"{name}, line {line}: {complaint}")
    if _PSV_CONTEXT.match(head):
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
    for signature, kind in SIGNATURES.items():
        if start.startswith(signature):
            ledger.format = kind
            return ades.to_observations(read_binary_table(content, ledger, limits, options), ledger)
    blocks = decoded_blocks(content, name)
    head = next(blocks)
    if in_page := is_web_page(head):
        blocks = preformatted_text(itertools.chain([head], blocks), name)
        head = next(blocks) + next(blocks, "")
    found = _sniff(head, name, limits, options)
    if found is None:
        raise (
            InputError(f"{name}: is a web page, not observations") if in_page else _refusal(head, name, limits, options)
        )
    ledger.format = found
    blocks = itertools.chain([head], blocks)
    if found == "obs80":
        return obs80.read_obs80(read_lines(blocks, name, limits), ledger)
    if found == "xml":
        return ades.to_observations(ades_xml.read_xml(blocks, ledger, limits), ledger)
    if found == "json":
        return ades.to_observations(JsonReader(ledger, limits, options).read(blocks), ledger)
    declared = declared_in(ecsv_header(head), name) if found == "ecsv" else NOTHING_DECLARED
    records = ades_table.read_table(read_lines(blocks, name, limits), ledger, options, declared)
    return ades.to_observations(records, ledger)
