"""Reading observations from a file of any supported format, chosen by its content."""

import itertools
import re
from collections.abc import Iterator
from typing import IO

from app.formats import ades, ades_table, ades_tree, obs80
from app.formats.ledger import Ledger
from app.formats.observations import Observations
from app.formats.streams import InputError, Limits, read_lines, read_text

_LINES_TO_SNIFF = 10_000
_JSON_START = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?ades\b|html)", re.IGNORECASE)
_HTML_START = re.compile(r"\s*<(!DOCTYPE )?html", re.IGNORECASE)
_PSV_CONTEXT = re.compile(r"\s*# *version *=")


def _sniff(head: str, name: str, limits: Limits) -> str:
    if _HTML_START.match(head):
        raise InputError(f"{name}: is a web page, not observations")
    if _XML_START.match(head):
        return "xml"
    if _JSON_START.match(head):
        return "json"
    if not head.strip():
        raise InputError(f"{name}: is empty")
    for block in read_lines(iter([head]), name, limits):
        for text in block.texts[:_LINES_TO_SNIFF]:
            if obs80.looks_like_record(text):
                return "obs80"
            if header := ades_table.find_header(text.lstrip("#")):
                return "psv" if header.separator == "|" else "csv"
        if block.first + len(block.texts) > _LINES_TO_SNIFF:
            break
    if "\0" in head:
        raise InputError(f"{name}: is binary, not text")
    if _PSV_CONTEXT.match(head):
        raise InputError(f"{name}: the PSV has no column header with obsTime; it may be truncated")
    raise InputError(f"{name}: has no 80-column record, and no ADES column header (one with obsTime), XML or JSON")


def read_observations(stream: IO[bytes], ledger: Ledger, limits: Limits) -> Iterator[Observations]:
    """Batches of observations. Lines that give none go in the ledger; an unsound file raises InputError."""
    blocks = read_text(stream, ledger.name, limits)
    head = next(blocks)
    ledger.format = _sniff(head, ledger.name, limits)
    blocks = itertools.chain([head], blocks)
    if ledger.format == "obs80":
        return obs80.read_obs80(read_lines(blocks, ledger.name, limits), ledger)
    if ledger.format == "xml":
        records = ades_tree.read_xml(blocks, ledger, limits)
    elif ledger.format == "json":
        records = ades_tree.read_json(blocks, ledger, limits)
    else:
        records = ades_table.read_table(read_lines(blocks, ledger.name, limits), ledger)
    return ades.to_observations(records, ledger)
