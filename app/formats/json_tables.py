"""Observations in JSON: objects at any depth, pandas' layouts, and the texts inside the MPC's answers."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from app.formats import column_names as usual
from app.formats import obs80, ztf_columns
from app.formats.ades import Record
from app.formats.ades_xml import read_xml
from app.formats.column_mapping import Plan, TableOptions
from app.formats.declared import Declared
from app.formats.json_events import EMBEDDED_KEYS, json_events
from app.formats.ledger import Ledger
from app.formats.observations import Observations
from app.formats.streams import InputError, Limits, Lines
from app.formats.tree_limits import MAX_FIELDS, count_record

_MOST_VALUES_HELD = 10_000_000  # a table written by columns is in memory until its last has come
_LINES_AT_ONCE = 50_000
_RECORD_KEYS = ("obstime", "ra", "dec", "stn")
_SPLIT_KEYS = ("columns", "data")

Found = Iterator[Record | Observations]


@dataclass(slots=True)
class _Container:
    """An object or array that is being read."""

    key: str  # in its parent
    is_object: bool
    is_held: bool  # it may be part of a table: a column, the names, the rows or a row
    values: dict[str, str] = field(default_factory=dict)
    items: list[Any] = field(default_factory=list)
    parts: dict[str, "_Container"] = field(default_factory=dict)


class JsonReader:
    def __init__(self, ledger: Ledger, limits: Limits, options: TableOptions) -> None:
        self.ledger, self.limits, self.options = ledger, limits, options
        self.plan_for = functools.lru_cache(256)(self._plan)
        self.may_be_part = functools.lru_cache(4096)(self._may_be_part)
        self.lines: list[str] = []  # 80-column records that wait to be read together
        self.complaint = ""  # about the first object that lacks a column
        self.has_usable = self.has_nested_arrays = False

    def _plan(self, names: tuple[str, ...]) -> tuple[Plan, bool, str]:
        """And whether an object with these keys is an observation, and what it lacks."""
        plan = Plan(names, self.options, Declared(unix_times=True))
        is_record = not set(plan.keys).isdisjoint(_RECORD_KEYS) or {"ra", "dec"} <= plan.sources.keys()
        return plan, is_record or plan.n_essentials > 2, plan.complaint()

    def _may_be_part(self, key: str) -> bool:
        named = map(usual.key, (*_SPLIT_KEYS, "psfFlux", *ztf_columns.KEYS, *self.options.columns.values()))
        return usual.is_known(name := usual.key(key)) or usual.is_qualifier(name) or name in named

    def read(self, blocks: Iterator[str]) -> Found:
        """Records are numbered from 1."""
        name, key, n_held = self.ledger.name, "", 0
        stack = [_Container("", False, False)]
        for event, value in json_events(blocks, name, self.limits):
            top = stack[-1]
            if event == "map_key":
                key = value
            elif event in ("start_map", "start_array"):
                is_row = top.is_held and top.key == "data" and event == "start_array"
                is_held = self.may_be_part(key) if top.is_object else is_row
                self.has_nested_arrays |= len(stack) == 2 and event == "start_array" and not top.is_object
                stack.append(_Container(key if top.is_object else "", event == "start_map", is_held))
                n_held += is_row
                if len(stack) > self.limits.max_depth + 1:
                    raise InputError(f"{name}: nested deeper than the limit of {self.limits.max_depth}")
            elif event in ("end_map", "end_array"):
                stack.pop()
                if top.is_object:
                    yield from self._finish(top)
                    n_held -= sum(map(_size, top.parts.values()))
                if top.is_held and stack[-1].is_object:
                    top.parts.clear()
                    stack[-1].parts[top.key] = top
                elif top.is_held:
                    stack[-1].items.append(top.items)
            else:
                text = "" if value is None else str(value)
                if top.is_object and (top.is_held or len(top.values) < MAX_FIELDS):
                    top.values[key] = text
                elif top.is_held:
                    top.items.append(text)
                n_held += top.is_held
            if n_held > _MOST_VALUES_HELD:
                raise self._too_large()
        yield from self._flush()
        self._require_usable()

    def _too_large(self) -> InputError:
        return InputError(f"{self.ledger.name}: too large for this layout of JSON; write it with orient='records'")

    def _require_usable(self) -> None:
        name = self.ledger.name
        if self.complaint and not self.has_usable:
            raise InputError(f"{name}: {self.complaint}")
        if self.has_nested_arrays and not self.ledger.total:
            raise InputError(f"{name}: the JSON has rows but no column names; write it with another orient than values")
        if not self.ledger.total:
            raise InputError(f"{name}: the JSON has no objects with ADES names (obsTime, ra, dec, stn) or usual ones")

    def _finish(self, found: _Container) -> Found:
        parts, values = found.parts, found.values
        if parts.keys() >= set(_SPLIT_KEYS) and parts["columns"].items:
            yield from self._rows(tuple(map(str, parts["columns"].items)), parts["data"].items)
        elif len(parts) > 1 and self.plan_for(tuple(parts))[0].n_essentials > 1 and any(map(_size, parts.values())):
            yield from self._columns(parts, values)
        elif 0 < len(values) <= MAX_FIELDS and self.plan_for(tuple(values))[1]:
            yield from self._rows(tuple(values), [list(values.values())])
        else:
            for key, text in values.items():
                if key.lower() in EMBEDDED_KEYS and text.strip():
                    yield from self._embedded(text)

    def _columns(self, parts: dict[str, _Container], constants: dict[str, str]) -> Found:
        """Each column is a list, or an object by the rows' labels. A bare value stands for a whole column."""
        if all(part.is_object for part in parts.values()):
            labels = dict.fromkeys(label for part in parts.values() for label in part.values)
            if len(labels) * len(parts) > _MOST_VALUES_HELD:
                raise self._too_large()
            columns = [[part.values.get(label, "") for label in labels] for part in parts.values()]
        else:
            columns = [part.items or list(part.values.values()) for part in parts.values()]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"{self.ledger.name}: the JSON's columns are not of one length")
        rows = ([*row, *constants.values()] for row in zip(*columns, strict=True))
        yield from self._rows((*parts, *constants), rows)

    def _rows(self, names: tuple[str, ...], rows: Iterable[Sequence[Any]]) -> Found:
        if self.lines:
            yield from self._flush()
        plan, _, complaint = self.plan_for(names)
        if plan.fault:
            plan.require(self.ledger.name)
        self.complaint, self.has_usable = self.complaint or complaint, self.has_usable or not complaint
        for row in rows:
            count_record(self.ledger, self.limits)
            if isinstance(row, list) and len(row) == len(names):
                yield plan.record([str(value).strip() for value in row], self.ledger, self.ledger.total)
            else:
                self.ledger.skip(self.ledger.total, f"not the {len(names)} columns of the header")

    def _embedded(self, text: str) -> Found:
        self.has_usable = True
        if text.lstrip().startswith("<"):
            yield from self._flush()
            yield from read_xml(iter([text]), self.ledger, self.limits)
            return
        for line in filter(str.strip, text.splitlines()):
            self.lines.append(line)
            if len(self.lines) >= _LINES_AT_ONCE and line[obs80.KIND : obs80.KIND + 1] not in "SVWT":
                yield from self._flush()

    def _flush(self) -> Found:
        if self.ledger.total + len(self.lines) > self.limits.max_lines:
            raise InputError(f"{self.ledger.name}: more than the limit of {self.limits.max_lines:,} records")
        if self.lines:
            yield from obs80.read_obs80(iter([Lines(self.ledger.total + 1, self.lines, False)]), self.ledger)
            self.lines = []


def _size(part: _Container) -> int:
    return len(part.values) + sum(1 + len(item) if isinstance(item, list) else 1 for item in part.items)
