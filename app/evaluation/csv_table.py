"""CSV files with named columns, as linkers write them and as spreadsheets save them."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from app.errors import ArclinkError
from app.formats.streams import Limits, read_text

_DELIMITERS = ",;\t|"
_TITLE_LINES = 20  # how far down the header may stand


@dataclass(slots=True)  # not frozen, which would triple the cost of making millions
class Row:
    """One record, by lower-case column name. A column that the file lacks reads as empty."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool

    def fail(self, cause: str) -> NoReturn:
        raise ArclinkError(f"{self.path}, line {self.line}: {cause}")

    def text(self, column: str) -> str:
        text = self.cells.get(column, "")
        if "\N{REPLACEMENT CHARACTER}" in text:
            self.fail(f"{column} is not UTF-8 text; save the file as UTF-8")
        return text

    def required(self, column: str) -> str:
        return self.text(column) or self.fail(f"{column} is empty")

    def number(self, column: str) -> float | None:
        text = self.text(column)
        if not text:
            return None
        try:
            value = float(text.replace(",", ".") if self.decimal_comma else text)
        except ValueError:
            value = math.nan
        return value if math.isfinite(value) else self.fail(f"{column} is {text[:40]!r}, which is not a number")


def read_rows(path: Path, required: Sequence[str]) -> Iterator[Row]:
    """The records under the first line that names every required column."""
    stream = io.StringIO(_decode(path), newline="")
    header_line, delimiter, names = _find_header(path, stream, required)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for record in reader:
            cells = list(map(str.strip, record))
            if not any(cells) or _is_header(cells, names):  # joined files repeat their header
                continue
            row = Row(path, header_line + reader.line_num, dict(zip(names, cells, strict=False)), delimiter != ",")
            if len(cells) > len(names) and any(cells[len(names) :]):
                row.fail(f"{len(cells)} values under {len(names)} column names")
            yield row
    except csv.Error as error:
        raise ArclinkError(f"{path}, line {header_line + reader.line_num}: broken CSV ({error})") from error


def _column_names(cells: list[str]) -> list[str]:
    return [cell.strip().lower().replace(" ", "_") for cell in cells]


def _is_header(cells: list[str], names: list[str]) -> bool:
    return cells[0].lower().replace(" ", "_") == names[0] and _column_names(cells) == names


def _decode(path: Path) -> str:
    with path.open("rb") as stream:
        return "".join(read_text(stream, str(path), Limits())).rstrip("\x1a")  # the end-of-file mark of DOS


def _find_header(path: Path, stream: io.StringIO, required: Sequence[str]) -> tuple[int, str, list[str]]:
    missing = list(required)
    for line in range(1, _TITLE_LINES + 1):
        text = stream.readline()[: csv.field_size_limit()]
        for delimiter in _DELIMITERS:
            names = _column_names(next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []))
            absent = [name for name in required if name not in names]
            if not absent:
                if repeated := [name for name in names if name and names.count(name) > 1]:
                    raise ArclinkError(f"{path}, line {line}: two columns are named {repeated[0]}")
                return line, delimiter, names
            missing = min(missing, absent, key=len)
    raise ArclinkError(f"{path}: no column named {', '.join(missing)}; the header must name {', '.join(required)}")
