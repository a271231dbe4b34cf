"""ADES records from XML and JSON, parsed as they stream in."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import ijson  # type: ignore[import-untyped]

from app.formats._columns import NO_OPTIONS
from app.formats.ades import Record
from app.formats.ledger import Ledger, printable
from app.formats.streams import InputError, Limits

_RECORD_ELEMENTS = ("optical", "offset", "occultation", "radar")
_RECORD_KEYS = ("obstime", "ra", "dec", "stn")
_EMBEDDED_KEYS = ("xml", "obs80")  # under which the MPC's API gives a whole file as one string
_LONGEST_EMBEDDED = 200_000_000
_MAX_FIELDS = 1000
_PIECE = 1 << 16
_BARE_NAN = re.compile(r'((?<!\\)":|[,\[])\s*(?:NaN|-?Infinity)(?=\s*[,\]}])')  # not JSON, but Python writes it


def _pieces(blocks: Iterator[str]) -> Iterator[str]:
    for block in blocks:
        for start in range(0, len(block), _PIECE):
            yield block[start : start + _PIECE]


def _count(ledger: Ledger, limits: Limits) -> None:
    ledger.total += 1
    if ledger.total > limits.max_lines:
        raise InputError(f"{ledger.name}: more than the limit of {limits.max_lines:,} records")


class _XmlRecords:
    """Expat's handlers. Document types are refused, so no entity is ever expanded or fetched."""

    def __init__(self, ledger: Ledger, limits: Limits) -> None:
        self.ledger, self.limits = ledger, limits
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.ready: list[Record] = []
        self.values: dict[str, str] = {}
        self.text = ""
        self.depth = self.record_depth = self.since_tag = 0
        self.blank_lines_above = 0

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.ledger.name}, line {self.parser.CurrentLineNumber + self.blank_lines_above}: {cause}")

    def doctype(self, *_: object) -> None:
        raise self.refuse("XML with a DOCTYPE is not accepted")

    def start(self, name: str, _: object) -> None:
        self.depth += 1
        self.text, self.since_tag = "", 0
        tag = name.rpartition(" ")[2].lower()
        if self.depth > self.limits.max_depth:
            raise self.refuse(f"nested deeper than the limit of {self.limits.max_depth}")
        if self.depth == 1 and tag != "ades":
            raise self.refuse(f"the XML root is <{printable(tag[:40])}>, not <ades>")
        if not self.record_depth and tag in _RECORD_ELEMENTS:
            self.record_depth, self.values = self.depth, {}

    def characters(self, text: str) -> None:
        self.text += text

    def end(self, name: str) -> None:
        if self.depth == self.record_depth:
            _count(self.ledger, self.limits)
            self.ready.append(Record(self.values, self.ledger.total))
            self.record_depth = 0
        elif self.record_depth and self.depth == self.record_depth + 1 and len(self.values) < _MAX_FIELDS:
            self.values[name.rpartition(" ")[2].lower()] = self.text.strip()
        self.depth -= 1
        self.text, self.since_tag = "", 0

    def feed(self, piece: str, final: bool = False) -> list[Record]:
        self.ready = []
        self.since_tag += len(piece)
        try:
            self.parser.Parse(piece, final)
        except expat.ExpatError as error:
            cause = "the XML is truncated" if final else f"not well-formed XML ({expat.ErrorString(error.code)})"
            raise self.refuse(cause) from error
        if self.since_tag > self.limits.max_line_length:
            raise self.refuse(f"a value longer than the limit of {self.limits.max_line_length:,} characters")
        return self.ready


def read_xml(blocks: Iterator[str], ledger: Ledger, limits: Limits) -> Iterator[Record]:
    """Records are numbered from 1, since one line may hold many."""
    records = _XmlRecords(ledger, limits)
    for index, piece in enumerate(_pieces(blocks)):
        if index == 0:
            records.blank_lines_above = piece[: piece.find("<")].count("\n")
        yield from records.feed(piece if index else piece.lstrip())
    yield from records.feed("", final=True)


def _json_events(blocks: Iterator[str], name: str, limits: Limits) -> Iterator[tuple[str, Any]]:
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True)
    rest, since_event, at_end, longest = "", 0, False, limits.max_line_length
    try:
        for piece in _pieces(blocks):
            rest += piece
            since_event += len(piece)
            if longest == _LONGEST_EMBEDDED and 2 * len(rest) < since_event < longest:
                continue  # the parser starts a string again with each piece of it, so they must grow
            # A NaN stays together with what is on either side of it.
            text = _BARE_NAN.sub(r"\1null", rest)
            cut = max(text.rfind(","), 0) or len(text)
            parser.send(text[:cut].encode(errors="replace"))
            rest = text[cut:]
            if events:
                event, value = events[-1]
                is_embedded = event == "map_key" and value.lower() in _EMBEDDED_KEYS
                since_event, longest = 0, _LONGEST_EMBEDDED if is_embedded else limits.max_line_length
            if since_event > longest:
                raise InputError(f"{name}: a value longer than the limit of {longest:,} characters")
            yield from events
            events.clear()
        if rest:
            parser.send(_BARE_NAN.sub(r"\1null", rest).encode(errors="replace"))
        at_end = True
        parser.close()
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        detail = printable(str(error).split("\n")[0][:100])
        raise InputError(
            f"{name}: the JSON is truncated" if at_end else f"{name}: not valid JSON ({detail})"
        ) from error
    yield from events


def read_json(blocks: Iterator[str], ledger: Ledger, limits: Limits) -> Iterator[Record]:
    """The observations that JSON has as objects or tables, with the default options. They are numbered from 1."""
    from app.formats._json_tables import JsonReader  # which builds on this module

    for found in JsonReader(ledger, limits, NO_OPTIONS).read(blocks):
        if not isinstance(found, Record):
            raise InputError(f"{ledger.name}: the JSON holds 80-column records, which only read_observations takes")
        yield found
