"""ADES records from XML, parsed as it streams in."""

from collections.abc import Iterator
from xml.parsers import expat

from app.formats.ades import Record
from app.formats.ledger import Ledger, printable
from app.formats.streams import InputError, Limits
from app.formats.tree_limits import MAX_FIELDS, count_record, in_pieces

_RECORD_ELEMENTS = ("optical", "offset", "occultation", "radar")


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
            count_record(self.ledger, self.limits)
            self.ready.append(Record(self.values, self.ledger.total))
            self.record_depth = 0
        elif self.record_depth and self.depth == self.record_depth + 1 and len(self.values) < MAX_FIELDS:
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
    for index, piece in enumerate(in_pieces(blocks)):
        if index == 0:
            records.blank_lines_above = piece[: piece.find("<")].count("\n")
        yield from records.feed(piece if index else piece.lstrip())
    yield from records.feed("", final=True)
