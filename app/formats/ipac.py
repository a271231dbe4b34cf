"""IPAC tables: keywords, then up to four lines of names, types, units and nulls, whose bars mark the columns."""

import itertools
import re
from collections.abc import Iterator, Sequence

from app.formats.ades import Record
from app.formats.column_mapping import Plan
from app.formats.declared import Declared, frame_in
from app.formats.opened import OpenedText
from app.formats.streams import InputError

_KEYWORD = re.compile(r"\\(\w+) *= *['\"]?([^'\"]*)")
_TYPES = ("char", "date", "double", "float", "real", "int", "integer", "long")  # which may be cut short
_LINES_TO_SNIFF = 2000  # keywords and comments, of which archives write a line or two for each column
_MOST_HEADER_LINES = 4


def _cells(text: str) -> list[str]:
    return [cell.strip() for cell in text.strip().split("|")[1:-1]]


def recognise(file: OpenedText) -> str | None:
    """A table drawn with bars has them in its rows too, or a rule under its header."""
    texts = (text.rstrip() for _, text in itertools.islice(file.first_lines(), _LINES_TO_SNIFF))
    names, below, *_ = *itertools.islice((text for text in texts if not text.startswith("\\")), 2), "", ""
    if not (names.startswith("|") and names.endswith("|") and below):
        return None
    types = [cell.strip("-").lower() for cell in _cells(below)]
    has_types = any(types) and all(any(kind.startswith(cell) for kind in _TYPES) for cell in types)
    return "ipac" if has_types or ("|" not in below and below.startswith(" ")) else None


class _Columns:
    def __init__(self, header: Sequence[str], keywords: dict[str, str], file: OpenedText) -> None:
        self.bars = [bar.start() for bar in re.finditer(r"\|", header[0])]
        names, _, units, self.nulls = map(_cells, [*header, "", "", ""][:_MOST_HEADER_LINES])
        names, units = ([cell.strip("-") for cell in cells] for cells in (names, units))  # dashes may pad them
        scale = keywords.get("TIMESYS", "").lower()
        declared = Declared(
            {name: unit for name, unit in zip(names, units, strict=False) if unit not in ("", "null")},
            dict.fromkeys(names, scale) if scale else {},
            other_frame=frame_in(keywords),
        )
        self.plan = Plan(names, file.options, declared)
        self.used = self.plan.used_columns

    def values(self, text: str) -> list[str] | None:
        """None if anything stands under a bar, as then a value would be cut."""
        if text[self.bars[-1] :].strip() or any(text[bar : bar + 1].strip() for bar in self.bars[: len(text)]):
            return None
        row = [""] * len(self.plan.names)
        for index in self.used:
            value = text[self.bars[index] + 1 : self.bars[index + 1]].strip()
            row[index] = "" if index < len(self.nulls) and value == self.nulls[index] else value
        return row


def read_ipac(file: OpenedText) -> Iterator[Record]:
    ledger, columns, header_line = file.ledger, None, 0
    header: list[str] = []
    keywords: dict[str, str] = {}
    for line, text, is_last in file.each_line():
        if not text.strip(" \t\x1a") or text.startswith(("\\", "|")):
            ledger.layout += 1
            if keyword := _KEYWORD.match(text):
                keywords[keyword[1].upper()] = keyword[2].strip()
            elif text.startswith("|"):
                if columns or not header:  # files may be joined
                    columns, header, header_line = None, [], line
                header = [*header, text][:_MOST_HEADER_LINES]
            continue
        if not columns:
            columns = _Columns(header, keywords, file)
            columns.plan.require(f"{ledger.name}, line {header_line}")
        if is_last and len(text) <= columns.bars[-2] + 1:
            raise InputError(f"{ledger.name}, line {line}: the file is truncated in the middle of a record")
        if row := columns.values(text):
            yield columns.plan.record(row, ledger, line, 1, text)
        else:
            ledger.skip(line, "not between the bars of the header", text)
