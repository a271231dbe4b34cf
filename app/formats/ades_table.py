"""ADES records from PSV, CSV and tables set with spaces, whose header may change on any line.

80-column records may stand among them, as when files are joined.
"""

import csv
import functools
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from app.formats import column_names as usual
from app.formats import obs80
from app.formats.ades import Record
from app.formats.column_mapping import NO_OPTIONS, Plan, TableOptions
from app.formats.declared import NOTHING_DECLARED, Declared
from app.formats.ledger import Ledger
from app.formats.observations import Observations
from app.formats.streams import InputError, Lines

_SEPARATORS = "|,;\t "
_MAX_RECORD_LINES = 20  # a quoted CSV value may hold line ends
_HEADERS_KEPT = 64  # so that a line that recurs is not tried as a header each time
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_MEASUREMENT = re.compile(r"\d[.,:]\d\d")
_JSON_PART = re.compile(r'[{,] ?"[^",]+":')
_PSV_VALUE = r' *+(?:"(?:[^"]|"")*+" *+|(?!")[^|]*+)'
_QUOTED_PSV = re.compile(rf"{_PSV_VALUE}(?:\|{_PSV_VALUE})*+")
_RULE = re.compile(r"[-=+:| ]+")  # under a header
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_WORD_OR_TIME = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\d{4}-\d\d-\d\d \d\d:\S+|\S+)')


class Header(NamedTuple):
    separator: str
    names: list[str]


class _Table(NamedTuple):
    separator: str
    plan: Plan
    text: str
    line: int = 0
    spans: tuple[slice, ...] = ()  # of the columns, where a rule under the header marks them


class _Line(NamedTuple):
    number: int
    text: str
    cut_short: bool


def _words(text: str, pattern: re.Pattern[str] = _WORD) -> list[str]:
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in pattern.findall(text)]


def _split(text: str, separator: str) -> list[str]:
    """The trimmed values; none where the quotes do not close."""
    if '"' not in text:
        return [value.strip() for value in text.split(separator)]
    if separator == "|" and not _QUOTED_PSV.fullmatch(text):  # ADES knows no quotes, so a value may hold a lone one
        return [value.strip() for value in text.split(separator)]
    is_space = separator == " "
    try:
        text = text if is_space else text.strip(" ")
        values = next(csv.reader([text + separator], delimiter=separator, skipinitialspace=not is_space))
    except csv.Error:
        return []
    return [] if values[-1] else [value.strip() for value in values[:-1]]


def _possible_headers(text: str, options: TableOptions) -> Iterator[Header]:
    """The line's names by each separator that sets off a known one."""
    given = set(map(usual.key, options.columns.values()))
    for separator in () if _JSON_PART.search(text) else _SEPARATORS:
        if separator not in text and separator != " ":
            continue
        bare = text.lstrip("#")
        names = _split(bare, separator) if separator != " " else _words(bare)
        if separator == " " and text.startswith(" ") and "  " not in text:
            names.insert(0, "")  # pandas' index
        if sum(map(bool, names)) > 1 and any(usual.is_known(key) or key in given for key in map(usual.key, names)):
            yield Header(separator, names)


def _find_table(text: str, options: TableOptions, declared: Declared) -> _Table | None:
    for separator, names in _possible_headers(text, options):
        plan = Plan(names, options, declared)
        if plan.has_positions or ("obstime" in plan.keys and separator != " "):
            return _Table(separator, plan, text)
    return None


def find_header(text: str, options: TableOptions = NO_OPTIONS) -> Header | None:
    """Names are matched in any letter case and with any spacing: "Obs Time" and "obs_time" are obsTime."""
    table = _find_table(text, options, NOTHING_DECLARED)
    return Header(table.separator, table.plan.keys) if table else None


def starts_a_table(text: str, options: TableOptions) -> bool:
    """Whether a line is a header that has all that is needed, and cannot be a title."""
    table = _find_table(text, options, NOTHING_DECLARED)
    return bool(table and table.separator != " " and not table.plan.complaint())


def complaint_about(text: str, options: TableOptions) -> str:
    """What a line lacks, if it is much like a header."""
    for separator, names in _possible_headers(text, options):
        plan = Plan(names, options)
        if len(plan.sources) > (2 if separator == " " else 1):
            return plan.complaint()
    return ""


def _values(text: str, table: _Table) -> list[str]:
    separator, names = table.separator, table.plan.names
    values = [text[span].strip() for span in table.spans]
    if values and sum(len(value.replace(" ", "")) for value in values) == len(text.replace(" ", "")):
        return values  # nothing stands between the columns
    values = _split(text, separator)
    if separator == " ":  # single spaces around empty values, as pandas writes them, or else any run of blanks
        for pattern in (_WORD, _WORD_OR_TIME):
            if len(values) != len(names):
                values = [""] * (not names[0] and text.startswith(" ")) + _words(text, pattern)
    while len(values) > len(names) and not values[-1]:
        values.pop()
    if values and not any(names[len(values) :]):  # the header ends in separators
        values += [""] * (len(names) - len(values))
    if separator != "," and "," in text:
        for index in table.plan.numeric_columns:
            if index < len(values) and _DECIMAL_COMMA.fullmatch(values[index]):
                values[index] = values[index].replace(",", ".")
    return values


def _each_line(blocks: Iterator[Lines], ledger: Ledger) -> Iterator[_Line]:
    for block in blocks:
        ledger.total += len(block.texts)
        for number, text in enumerate(block.texts, block.first):
            yield _Line(number, text, block.cut_short)


def read_table(
    blocks: Iterator[Lines], ledger: Ledger, options: TableOptions = NO_OPTIONS, declared: Declared = NOTHING_DECLARED
) -> Iterator[Record | Observations]:
    """The first header with rows must have all that is needed. Under a later one, each row is judged alone."""
    table, has_rows = None, False
    lines = _each_line(blocks, ledger)
    ahead: deque[_Line] = deque()
    find = functools.lru_cache(_HEADERS_KEPT)(functools.partial(_find_table, options=options, declared=declared))
    records = obs80.Gathered(ledger)
    while line := ahead.popleft() if ahead else next(lines, None):
        bare = line.text.strip(_SEPARATORS + '"\x1a\xa0')
        if bare in ("", "sep=") or (table and line.text == table.text):
            ledger.layout += 1
        elif _RULE.fullmatch(bare):
            table = table and _ruled(table, line.text)
            ledger.layout += 1
        elif found := _next_table(line, table, find):
            table = found._replace(line=line.number)
            if table.plan.fault:
                table.plan.require(f"{ledger.name}, line {table.line}")
            ledger.layout += 1
        elif bare.startswith(("#", "!")) and not (table and _is_row(line.text, table)):
            ledger.layout += 1
        elif table is None:
            ledger.skip(line.number, "above the column header", line.text)
        else:
            if not has_rows:
                table.plan.require(f"{ledger.name}, line {table.line}")
                has_rows = True
            values = _values(line.text, table)
            if len(values) == len(table.plan.names):
                yield table.plan.record(values, ledger, line.number, 1, line.text)
            elif records.take_line(line.number, line.text):
                if records.is_full:
                    yield records.parse()
            elif record := _broken_record(line, values, table, lines, ahead, ledger):
                yield record
    if records.waiting.texts:
        yield records.parse(is_last=True)


def _ruled(table: _Table, rule: str) -> _Table:
    spans = tuple(slice(*dashes.span()) for dashes in re.finditer("[-=]+", rule))
    return table._replace(spans=spans) if table.separator == " " and len(spans) == len(table.plan.names) else table


def _is_row(comment: str, table: _Table) -> bool:
    """A name may start like a comment."""
    is_full = len(values := _values(comment, table)) == len(table.plan.names)
    return is_full and (table.separator != " " or values[0] not in "#!")


def _next_table(line: _Line, table: _Table | None, find: Callable[[str], _Table | None]) -> _Table | None:
    if table and _MEASUREMENT.search(line.text) and "obstime" not in line.text.lower():
        return None
    found = find(line.text)
    is_prose = found and found.separator == " " and (found.plan.complaint() or line.text.startswith(("#", "!")))
    return None if is_prose and table and not table.plan.complaint() and not table.text.startswith("#") else found


def _broken_record(
    line: _Line, values: list[str], table: _Table, lines: Iterator[_Line], ahead: deque[_Line], ledger: Ledger
) -> Record | None:
    """The record that starts on this line, taking further lines from `ahead` while a quote is open."""
    text, width = line.text, len(table.plan.names)
    if not values:
        ahead.extend(itertools.islice(lines, _MAX_RECORD_LINES - 1 - len(ahead)))
        for count, following in enumerate(ahead, 1):
            if len(_values(following.text, table)) == width:
                break  # a record of its own: the quote was a stray one
            text += " " + following.text
            if len(joined := _values(text, table)) == width:
                for _ in range(count):
                    ahead.popleft()
                return table.plan.record(joined, ledger, line.number, 1 + count, text)
            if joined:
                break  # the quote has closed
    if line.cut_short and len(values) < width and not line.text.replace(" ", "").isalpha():
        raise InputError(f"{ledger.name}, line {line.number}: the file is truncated in the middle of a record")
    reason = f"not the {width} columns of the header" if values else "a quote that is not closed"
    ledger.skip(line.number, reason, line.text)
    return None
