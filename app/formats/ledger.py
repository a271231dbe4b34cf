"""The account of one input file: what became of each line."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Outcome = Literal["skipped", "duplicate"]
_MAX_EXCERPTS = 10_000
_EXCERPT_LENGTH = 200
_NAME_LENGTH = 40
_MAX_REMARKS = 50
_UNITS = {"xml": "record", "json": "record", "parquet": "row", "fits": "row"}  # where no reader has set one


class Note(NamedTuple):
    """Consecutive lines that were left out for one reason."""

    first_line: int
    last_line: int
    outcome: Outcome
    reason: str
    excerpt: str | None  # of the first line


@dataclass
class Ledger:
    """Counts are of `unit`s, which the format sets. In the end, total = layout + skipped + duplicate + stored."""

    name: str
    format: str = ""
    total: int = 0
    layout: int = 0  # blank lines, comments and headers
    stored: int = 0
    already_stored: int = 0  # duplicates of what the database holds; these are counted but not listed
    reasons: Counter[tuple[Outcome, str]] = field(default_factory=Counter)
    _lines: dict[tuple[Outcome, str], list[NDArray[np.int32]]] = field(default_factory=lambda: defaultdict(list))
    _single_lines: dict[str, MutableSequence[int]] = field(default_factory=lambda: defaultdict(lambda: array("i")))
    _excerpts: dict[int, str] = field(default_factory=dict)
    _remarks: dict[str, tuple[int, int]] = field(default_factory=dict)  # how many lines it is about, and the first
    _unit: str = field(default="", init=False)

    @property
    def unit(self) -> str:
        return self._unit or _UNITS.get(self.format, "line")

    @unit.setter
    def unit(self, unit: str) -> None:
        self._unit = unit

    @property
    def skipped(self) -> int:
        return sum(count for (outcome, _), count in self.reasons.items() if outcome == "skipped")

    @property
    def duplicate(self) -> int:
        return self.reasons.total() - self.skipped + self.already_stored

    def skip(self, line: int, reason: str, text: str = "", further_lines: Sequence[int] = ()) -> None:
        self.reasons["skipped", reason] += 1 + len(further_lines)
        self._single_lines[reason].extend((line, *further_lines))
        if text and len(self._excerpts) < _MAX_EXCERPTS:
            self._excerpts[line] = printable(text[:_EXCERPT_LENGTH])

    def leave_out(self, outcome: Outcome, reason: str, lines: ArrayLike) -> None:
        numbers = np.asarray(lines, dtype=np.int32)
        if len(numbers):
            self.reasons[outcome, reason] += len(numbers)
            self._lines[outcome, reason].append(numbers)

    def remark(self, text: str) -> None:
        """Say how something was read."""
        if len(self._remarks) < _MAX_REMARKS:
            self._remarks.setdefault(text, (0, 0))

    def count_remark(self, text: str, first_line: int, count: int = 1) -> None:
        """The same for some lines; the text is to follow their number."""
        earlier, line = self._remarks.get(text, (0, first_line))
        self._remarks[text] = (earlier + count, min(line, first_line))

    @property
    def remarks(self) -> list[str]:
        return [
            f"{count:,} {text} ({'first at ' * (count > 1)}{self.unit} {line})" if count else text
            for text, (count, line) in self._remarks.items()
        ]

    def lines(self, outcome: Outcome, reason: str) -> NDArray[np.int32]:
        singles = np.array(self._single_lines.get(reason, []) if outcome == "skipped" else [], dtype=np.int32)
        return np.unique(np.concatenate([singles, *self._lines.get((outcome, reason), [])]))

    def notes(self) -> Iterator[Note]:
        for outcome, reason in self.reasons:
            lines = self.lines(outcome, reason)
            ends = np.append(np.diff(lines) > 1, True)
            for first, last in zip(lines[np.roll(ends, 1)].tolist(), lines[ends].tolist(), strict=True):
                yield Note(first, last, outcome, reason, self._excerpts.get(first))


def printable(text: str) -> str:
    """Text that is safe on a terminal and in PostgreSQL."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def shown(name: str) -> str:
    """A name or value from a file, as a message quotes it."""
    return printable(name[:_NAME_LENGTH])
