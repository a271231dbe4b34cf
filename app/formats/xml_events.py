"""XML, parsed as it streams in, within the limits on its depth and its values."""

import abc
from collections.abc import Iterator
from xml.parsers import expat

from app.formats.ades import Record
from app.formats.ledger import Ledger
from app.formats.streams import InputError, Limits
from app.formats.tree_limits import in_pieces


class XmlReader(abc.ABC):
    """Expat's handlers. Document types are refused, so no entity is ever expanded or fetched."""

    def __init__(self, ledger: Ledger, limits: Limits) -> None:
        self.ledger, self.limits = ledger, limits
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self.characters
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.ready: list[Record] = []
        self.text = ""  # since the last tag
        self.depth = self.since_tag = self._blank_lines_above = 0

    @abc.abstractmethod
    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Tags come in lower case, without their namespace."""

    @abc.abstractmethod
    def end(self, tag: str) -> None: ...

    def characters(self, text: str) -> None:
        self.text += text

    @property
    def place(self) -> str:
        return f"{self.ledger.name}, line {self.parser.CurrentLineNumber + self._blank_lines_above}"

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _doctype(self, *_: object) -> None:
        raise self.refuse("XML with a DOCTYPE is not accepted")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.text, self.since_tag = "", 0
        if self.depth > self.limits.max_depth:
            raise self.refuse(f"nested deeper than the limit of {self.limits.max_depth}")
        self.start(name.rpartition(" ")[2].lower(), attributes)

    def _end(self, name: str) -> None:
        self.end(name.rpartition(" ")[2].lower())
        self.depth -= 1
        self.text, self.since_tag = "", 0

    def _feed(self, piece: str, final: bool = False) -> list[Record]:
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

    def read(self, blocks: Iterator[str]) -> Iterator[Record]:
        for index, piece in enumerate(in_pieces(blocks)):
            if index == 0:
                self._blank_lines_above = piece[: piece.find("<")].count("\n")
            yield from self._feed(piece if index else piece.lstrip())
        yield from self._feed("", final=True)
