"""ADES records from PSV and CSV, whose header may change on any line."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from app.formats.ades import Record
from app.formats.ledger import Ledger
from app.formats.streams import InputError, Lines

_SEPARATORS = "|,;\t"
_MAX_RECORD_LINES = 20  # a quoted CSV value may hold line ends
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_NUMBERS = ("ra", "dec", "mag", "rms", "pos", "prec")
_USED_ONCE = ("trksub", "stn", "obstime", "ra", "dec", "mag", "band", "rmsra", "rmsdec")


class Header(NamedTuple):
    separator: str
    names: list[str]


class _Line(NamedTuple):
    number: int
    text: str
    cut_short: bool


def _split(text: str, separator: str) -> list[str]:
    """The trimmed values; none where the quotes do not close."""
    if separator == "|" or '"' not in text:
        return [value.strip() for value in text.split(separator)]
    try:
        values = next(csv.reader([text.strip(" ") + separator], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [] if values[-1] else [value.strip() for value in values[:-1]]


def find_header(text: str) -> Header | None:
    """Names are matched in any letter case and with any spacing: "Obs Time" and "obs_time" are obsTime."""
    lowered = text.lower().replace(" ", "").replace("_", "")
    if "obstime" in lowered:
        for separator in _SEPARATORS:
            names = _split(lowered, separator)
            if len(names) > 1 and "obstime" in names:
                return Header(separator, names)
    return None


def _values(text: str, header: Header) -> list[str]:
    values = _split(text, header.separator)
    while len(values) > len(header.names) and not values[-1]:
        values.pop()
    if header.separator != "," and "," in text:
        for index, (name, value) in enumerate(zip(header.names, values, strict=False)):
            if name.startswith(_NUMBERS) and _DECIMAL_COMMA.fullmatch(value):
                values[index] = value.replace(",", ".")
    return values


def _each_line(blocks: Iterator[Lines], ledger: Ledger) -> Iterator[_Line]:
    for block in blocks:
        ledger.total += len(block.texts)
        for number, text in enumerate(block.texts, block.first):
            yield _Line(number, text, block.cut_short)


def read_table(blocks: Iterator[Lines], ledger: Ledger) -> Iterator[Record]:
    header = None
    lines = _each_line(blocks, ledger)
    ahead: deque[_Line] = deque()
    while line := ahead.popleft() if ahead else next(lines, None):
        bare = line.text.strip(_SEPARATORS + ' "\x1a\xa0')
        if bare in ("", "sep="):
            ledger.layout += 1
        elif found := find_header(line.text.lstrip("#")):
            header = _checked(found, line, ledger)
            ledger.layout += 1
        elif bare.startswith(("#", "!")) and not (header and len(_values(line.text, header)) == len(header.names)):
            ledger.layout += 1
        elif header is None:
            ledger.skip(line.number, "above the column header", line.text)
        elif record := _record(line, header, lines, ahead, ledger):
            yield record


def _checked(header: Header, line: _Line, ledger: Ledger) -> Header:
    for name in _USED_ONCE:
        if header.names.count(name) > 1:
            raise InputError(f"{ledger.name}, line {line.number}: the header has two columns named {name}")
    while not header.names[-1]:
        header.names.pop()
    return header


def _record(line: _Line, header: Header, lines: Iterator[_Line], ahead: deque[_Line], ledger: Ledger) -> Record | None:
    """The record that starts on this line, taking further lines from `ahead` while a quote is open."""
    values, text = _values(line.text, header), line.text
    if len(values) == len(header.names):
        return Record(dict(zip(header.names, values, strict=True)), line.number, 1, text)
    if not values:
        ahead.extend(itertools.islice(lines, _MAX_RECORD_LINES - 1 - len(ahead)))
        for count, following in enumerate(ahead, 1):
            if len(_values(following.text, header)) == len(header.names):
                break  # a record of its own: the quote was a stray one
            text += " " + following.text
            if len(joined := _values(text, header)) == len(header.names):
                for _ in range(count):
                    ahead.popleft()
                return Record(dict(zip(header.names, joined, strict=True)), line.number, 1 + count, text)
    if line.cut_short and len(values) < len(header.names) and not line.text.replace(" ", "").isalpha():
        raise InputError(f"{ledger.name}, line {line.number}: the file is truncated in the middle of a record")
    reason = f"not the {len(header.names)} columns of the header" if values else "a quote that is not closed"
    ledger.skip(line.number, reason, line.text)
    return None
