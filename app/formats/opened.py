"""A file as the readers of observations get it: unpacked, and then either bytes or decoded text."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from app.formats.column_mapping import TableOptions
from app.formats.ledger import Ledger
from app.formats.streams import Limits, Lines, read_lines

_LINES_TO_SNIFF = 10_000


@dataclass(frozen=True, eq=False)
class OpenedBytes:
    blocks: Iterator[bytes]
    ledger: Ledger
    limits: Limits
    options: TableOptions


@dataclass(frozen=True, eq=False)
class OpenedText:
    head: str  # the start of `blocks`, by which the format is told
    blocks: Iterator[str]
    ledger: Ledger
    limits: Limits
    options: TableOptions

    def lines(self) -> Iterator[Lines]:
        """This uses up `blocks`."""
        return read_lines(self.blocks, self.ledger.name, self.limits)

    def each_line(self) -> Iterator[tuple[int, str, bool]]:
        """Likewise, and counts them: each with its number, and whether the input ends in it without a line end."""
        for block in self.lines():
            self.ledger.total += len(block.texts)
            for line, text in enumerate(block.texts, block.first):
                yield line, text, block.cut_short

    def first_lines(self) -> Iterator[tuple[int, str]]:
        """Those of the head that are not blank, with their numbers. This uses up nothing."""
        return iter(self._first_lines)

    @functools.cached_property
    def _first_lines(self) -> list[tuple[int, str]]:
        texts = (text for block in read_lines(iter([self.head]), self.ledger.name, self.limits) for text in block.texts)
        filled = ((line, text) for line, text in enumerate(texts, 1) if text.strip())
        return list(itertools.islice(filled, _LINES_TO_SNIFF))
