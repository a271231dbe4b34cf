"""Observations from every table with positions in a VOTable. Rows are numbered from 1.

It is parsed as it streams in. astropy's reader makes room for whatever sizes a file states, and follows its links.
"""

import re
from collections.abc import Iterator

from app.formats.ades import Record
from app.formats.column_mapping import Plan
from app.formats.declared import Declared, other_frame
from app.formats.ledger import shown
from app.formats.opened import OpenedText
from app.formats.streams import InputError
from app.formats.tree_limits import count_record
from app.formats.votable_binary import BinaryRows
from app.formats.xml_events import XmlReader

_ROOT = re.compile(r"<(?![?!])(?:\w+:)?(\w*)")
_LONGEST_PROLOGUE = 100_000
_MOST_COLUMNS = 10_000
_MOST_TABLES = 1000

Attributes = dict[str, str]


def recognise(file: OpenedText) -> str | None:
    start = file.head[:_LONGEST_PROLOGUE].lstrip()
    root = start.startswith("<") and _ROOT.search(re.sub(r"(?s)<!--.*?(-->|\Z)", "", start))
    return "votable" if root and root[1].upper() == "VOTABLE" else None


def read_votable(file: OpenedText) -> Iterator[Record]:
    reader = _VoTableReader(file)
    yield from reader.read(file.blocks)
    if not reader.has_positions:
        if reader.best:
            reader.best.require(file.ledger.name)
        raise InputError(f"{file.ledger.name}: the VOTable has no table of positions")


class _VoTableReader(XmlReader):
    def __init__(self, file: OpenedText) -> None:
        super().__init__(file.ledger, file.limits)
        self.options = file.options
        self.systems: dict[str, dict[str, Attributes]] = {"coosys": {}, "timesys": {}}  # by their IDs
        self.fields: list[Attributes] = []
        self.field: Attributes = {}  # the one that is open, if any
        self.plan: Plan | None = None  # of the table that is being read, if it has positions
        self.nulls: dict[int, str | None] = {}  # by the index of each column that it uses
        self.best: Plan | None = None  # of the others
        self.row: list[str] = []
        self.binary: BinaryRows | None = None
        self.has_positions, self.n_tables = False, 0

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "tr":
            self.row = []
        elif tag == "table":
            self.fields, self.plan = [], None
        elif tag == "field":
            self.field = attributes
            self.fields.append(attributes)
            if len(self.fields) > _MOST_COLUMNS:
                raise self.refuse(f"a table of more than {_MOST_COLUMNS:,} columns")
        elif tag == "values" and "null" in attributes:
            self.field["null"] = attributes["null"]
        elif tag in self.systems:
            self.systems[tag][attributes.get("ID", "")] = attributes
        elif tag == "info" and attributes.get("value") == "OVERFLOW":
            self.ledger.remark("the service that wrote it says that it left out rows")
        elif tag == "data":
            self._begin_data()
        elif self.plan and tag in ("binary", "binary2"):
            self.binary = BinaryRows(self.fields, list(self.nulls), tag == "binary2", self.refuse, self.limits)
        elif (
            self.plan
            and tag == "stream"
            and (not self.binary or attributes.get("encoding") != "base64" or "href" in attributes)
        ):
            raise self.refuse("the rows are in another file or form; save the VOTable as TABLEDATA or BINARY2")

    def characters(self, text: str) -> None:
        if self.binary or not self.plan:
            self.since_tag = 0  # nothing is kept, so it may be of any length
            for row in self.binary.feed(text) if self.binary else ():
                self._add(row)
        else:
            self.text += text

    def end(self, tag: str) -> None:
        if tag == "td" and len(self.row) <= len(self.fields):
            self.row.append(self.text.strip())
        elif tag == "tr":
            self._add(self.row)
        elif tag == "field":
            self.field = {}
        elif tag in ("binary", "binary2") and self.binary:
            self.binary.finish()
            self.binary = None
        elif tag == "data":
            self.plan = None

    def _add(self, row: list[str]) -> None:
        if not self.plan:
            return
        count_record(self.ledger, self.limits)
        if len(row) != len(self.plan.names):
            self.ledger.skip(self.ledger.total, f"not the {len(self.plan.names)} columns of the header", " ".join(row))
            return
        for index, null in self.nulls.items():
            if row[index] == null:
                row[index] = ""
        self.ready.append(self.plan.record(row, self.ledger, self.ledger.total))

    def _begin_data(self) -> None:
        self.n_tables += 1
        if self.n_tables > _MOST_TABLES:
            raise self.refuse(f"more than {_MOST_TABLES:,} tables")
        names = [field.get("name") or field.get("ID", "") for field in self.fields]
        plan = Plan(names, self.options)
        if plan.has_positions:
            self.plan = Plan(names, self.options, self._declared(names, plan))
            self.plan.require(self.place)
            self.nulls = {index: self.fields[index].get("null") for index in self.plan.used_columns}
            self.has_positions = True
        elif not self.best or plan.n_essentials > self.best.n_essentials:
            self.best = plan

    def _system(self, kind: str, column: int) -> Attributes:
        """The one that a column refers to, or else the file's only one."""
        systems = self.systems[kind]
        only = next(iter(systems.values())) if len(systems) == 1 else {}
        return systems.get(self.fields[column].get("ref", " "), only)

    def _declared(self, names: list[str], plan: Plan) -> Declared:
        time, frame = self._system("timesys", plan.sources["obsTime"]), self._system("coosys", plan.sources["ra"])
        origin = time.get("timeorigin", "0")
        if origin not in ("MJD-origin", "JD-origin", "2400000.5", "0", "0.0"):
            raise self.refuse(f"the times count from JD {shown(origin)}; give them as MJD or JD")
        if (place := time.get("refposition", "")).upper() in ("BARYCENTER", "HELIOCENTER"):
            raise self.refuse(f"the times are those at the {shown(place.lower())}, not the observer's")
        scale = time.get("timescale", "unknown").lower()
        fields = dict(zip(names, self.fields, strict=True))
        return Declared(
            {name: field["unit"] for name, field in fields.items() if field.get("unit")},
            {} if scale == "unknown" else {names[plan.sources["obsTime"]]: scale},
            single_precision=frozenset(name for name, field in fields.items() if field.get("datatype") == "float"),
            other_frame=other_frame(frame.get("system", ""), frame.get("equinox", "")),
        )
