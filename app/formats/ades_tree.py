"""ADES records from XML and JSON, parsed as they stream in."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import ijson  # type: ignore[import-untyped]

from app.formats.ades import Record
from app.formats.ledger import Ledger, printable
from app.formats.streams import InputError, Limits

_RECORD_ELEMENTS = ("optical", "offset", "occultation", "radar")
_RECORD_KEYS = ("obstime", "ra", "dec", "stn")
_MAX_FIELDS = 1000
_PIECE = 1 << 16
_BARE_NAN = re.compile(r'(?<!\\)":\s*NaN\b')  # not JSON, but Python and pandas write it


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
    rest, since_event, at_end = "", 0, False
    try:
        for piece in _pieces(blocks):
            text = rest + piece
            cut = text.rfind(",") + 1 or len(text)  # keeps a NaN together with its key
            parser.send(_BARE_NAN.sub('":null', text[:cut]).encode(errors="replace"))
            rest, since_event = text[cut:], 0 if events else since_event + len(piece)
            if since_event > limits.max_line_length:
                raise InputError(f"{name}: a value longer than the limit of {limits.max_line_length:,} characters")
            yield from events
            events.clear()
        if rest:
            parser.send(_BARE_NAN.sub('":null', rest).encode(errors="replace"))
        at_end = True
        parser.close()
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        detail = printable(str(error).split("\n")[0][:100])
        raise InputError(
            f"{name}: the JSON is truncated" if at_end else f"{name}: not valid JSON ({detail})"
        ) from error
    yield from events


def read_json(blocks: Iterator[str], ledger: Ledger, limits: Limits) -> Iterator[Record]:
    """Every object, at any depth, with an observation's keys. Records are numbered from 1."""
    open_values: list[dict[str, str] | None] = []  # None for an array
    key = ""
    for event, value in _json_events(blocks, ledger.name, limits):
        if event == "map_key":
            key = value.lower().replace(" ", "").replace("_", "")
        elif event in ("start_map", "start_array"):
            open_values.append({} if event == "start_map" else None)
            if len(open_values) > limits.max_depth:
                raise InputError(f"{ledger.name}: nested deeper than the limit of {limits.max_depth}")
        elif event in ("end_map", "end_array"):
            values = open_values.pop()
            if values and not values.keys().isdisjoint(_RECORD_KEYS):
                _count(ledger, limits)
                yield Record(values, ledger.total)
        elif open_values and (values := open_values[-1]) is not None and len(values) < _MAX_FIELDS:
            values[key] = "" if value is None else str(value).strip()
    if not ledger.total:
        raise InputError(f"{ledger.name}: the JSON has no objects with ADES names (obsTime, ra, dec, stn)")
