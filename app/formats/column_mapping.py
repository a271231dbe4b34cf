"""From a table's own columns to ADES fields: names, units, the time scale and the station."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from app.formats import column_names as usual
from app.formats import row_steps, ztf_columns
from app.formats.ades import NULLS, Record, RecordError
from app.formats.declared import NOTHING_DECLARED, Declared, frame_complaint
from app.formats.ledger import Ledger, shown
from app.formats.streams import InputError
from app.formats.time_columns import TimeColumns
from app.formats.times import Clock

_REQUIRED = {"obsTime": "the time", "ra": "right ascension", "dec": "declination", "stn": "the station"}
_ADES_UNITS = {"ra": "deg", "dec": "deg", "rmsRA": "arcsec", "rmsDec": "arcsec"}
_NUMBERS = ("obsTime", "ra", "dec", "mag", "rms", "pos", "prec")
_RUBIN_TIMES = ("midpointmjdtai", "midpointtai")  # in such tables raErr is in degrees, and psfFlux in nJy
_OTHER_FRAME = re.compile("1950|fk4|ofdate|apparent|^[ge]lon|^ecl|^gal")  # in the name of a column given for ra
_SEXAGESIMAL_UNIT = re.compile(r"\W*([hd])\W?m\W?s\W*")
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class TableOptions:
    """What the user says about tables."""

    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)  # the table's name, by ADES name
    time_scale: str | None = None
    station: str | None = None


NO_OPTIONS = TableOptions()


class Plan:
    """How to read the rows under one header."""

    def __init__(self, names: Sequence[str], options: TableOptions, declared: Declared = NOTHING_DECLARED) -> None:
        self.names, self.options, self.declared = list(names), options, declared
        self.keys = [usual.key(usual.whole_name(name)) for name in names]
        self.remarks: list[str] = []
        self.fault = ""  # why no row can be read
        self._ztf = ztf_columns.columns_in(self.keys)
        self.sources = self._choose()  # a column's index, by ADES name
        self._is_rubin = self._key_of("obsTime") in _RUBIN_TIMES
        self._factors = {field: factor for field in _ADES_UNITS if (factor := self._factor(field)) != 1}
        others = (name for names in usual.OTHER_KINDS.values() for name in names if name in self.keys)
        self._kept = [(field.lower(), index) for field, index in self.sources.items()]
        self._kept += [(name, self.keys.index(name)) for name in others]
        self._steps: list[row_steps.Step] = []
        self._further: set[int] = set()  # the columns that only the steps read
        self._made: list[str] = []  # what they make of them, for the report
        self._plan_values()
        self._clock = self._plan_times()
        self._plan_positions()
        self._plan_names()
        self._is_announced = False

    @property
    def n_essentials(self) -> int:
        """How many of the time, the two coordinates and the station have a column."""
        return len(self.sources.keys() & _REQUIRED.keys())

    @property
    def has_positions(self) -> bool:
        return self.sources.keys() >= {"obsTime", "ra", "dec"}

    @property
    def used_columns(self) -> list[int]:
        return sorted({index for _, index in self._kept} | self._further)

    @functools.cached_property
    def numeric_columns(self) -> list[int]:
        texts = {index for field, index in self.sources.items() if not field.startswith(_NUMBERS)}
        return [index for index in self.used_columns if index not in texts]

    def _index(self, name_key: str) -> int | None:
        return self.keys.index(name_key) if name_key in self.keys else None

    def _key_of(self, field: str) -> str:
        return self.keys[self.sources[field]] if field in self.sources else ""

    def _unit_of(self, field: str) -> str | None:
        name = self.names[self.sources[field]]
        return self.declared.units.get(name) or usual.unit_in(name)

    def _choose(self) -> dict[str, int]:
        sources = {}
        for field, name in self.options.columns.items():
            index = self.names.index(name) if name in self.names else self._index(usual.key(name))
            if index is None:
                self.remarks.append(f"there is no column {shown(name)}, which was given for {field}")
            else:
                sources[field] = index
        for field, index in ztf_columns.renamed_sources(self._ztf, self.keys).items():
            if field != "trkSub" or "trksub" not in self.keys:
                sources.setdefault(field, index)
        free = [
            name if index not in sources.values() and usual.is_known(name) else ""
            for index, name in enumerate(self.keys)
        ]
        has_ades_name = any(field.lower() in free for field in usual.NAMING_FIELDS)
        for field in usual.FIELDS:
            if field in sources or (field in usual.NAMING_FIELDS and has_ades_name and field.lower() not in free):
                continue
            if (index := usual.best_column(field, free)) is not None:
                sources[field] = index
                if free.count(free[index]) > 1:
                    self.fault = f"the header has two columns named {free[index]}"
        return sources

    def _factor(self, field: str) -> float:
        """What brings a column to its ADES unit. An uncertainty whose unit nothing states is given up."""
        if field not in self.sources:
            return 1
        name = self.names[self.sources[field]]
        unit = self._unit_of(field)
        if unit and _SEXAGESIMAL_UNIT.fullmatch(unit) and not field.startswith("rms"):
            return 1
        if unit is None and field.startswith("rms") and usual.key(name) != field.lower():
            if self._is_rubin and usual.key(name) in ("raerr", "decerr", "declerr"):
                unit = "deg"
            elif field not in self.options.columns:
                hint = f"if it is in arcseconds, use --column {field}={shown(name)}"
                self.remarks.append(f"column {shown(name)} is not used, as its unit is not stated; {hint}")
                del self.sources[field]
        degrees = usual.DEGREES_PER_UNIT.get((unit or _ADES_UNITS[field]).lower())
        if degrees is not None:
            return degrees / usual.DEGREES_PER_UNIT[_ADES_UNITS[field]]
        complaint = f"column {shown(name)} is in {shown(unit or '')}, which is no known unit of angle"
        if field.startswith("rms"):
            self.remarks.append(complaint)
            del self.sources[field]
        else:
            self.fault = complaint
        return 1

    def _add_step(self, step: row_steps.Step, *columns: int, made: str = "") -> None:
        self._steps.append(step)
        self._further.update(columns)
        if made:
            self._made.append(f"{shown(self.names[columns[0]])} as {made}")

    def _plan_values(self) -> None:
        for field, index in self.sources.items():
            if (name := usual.whole_name(self.names[index]) + ".mask") in self.names:
                mask = self.names.index(name)
                self._add_step(functools.partial(row_steps.mask, field.lower(), mask), mask)
        for field, factor in self._factors.items():
            self._add_step(functools.partial(row_steps.scale, field.lower(), factor))
        if self._is_rubin and "mag" not in self.sources and (flux := self._index("psfflux")) is not None:
            self._add_step(functools.partial(row_steps.mag_of_flux, flux), flux, made="mag")
        if (fid := self._ztf.get("fid")) is not None and self.sources.get("band", fid) == fid:
            self._add_step(functools.partial(row_steps.ztf_band, fid), fid, made="ZTF's band")

    def _plan_times(self) -> Clock:
        if (index := self.sources.get("obsTime")) is None:
            return Clock()
        is_ztf = index in (self._ztf.get("jd"), self._ztf.get("mjd"))
        time = TimeColumns(self.names, self.keys, index, self.declared, self.options.time_scale, is_ztf)
        self.fault = time.fault or self.fault
        self.remarks += filter(None, [time.remark])
        if not time.is_plain:
            self._add_step(time.adjust, *time.further_columns)
        return time.clock

    def _plan_positions(self) -> None:
        if not (key := self._key_of("ra")):
            return
        name, unit = shown(self.names[self.sources["ra"]]), (self._unit_of("ra") or "").lower()
        is_stated = re.search("2000|icrs", key)  # the column's own name outweighs what is said of the whole file
        frame = f"of column {name}" if _OTHER_FRAME.search(key) else "" if is_stated else self.declared.other_frame
        self.fault = frame_complaint(frame) or self.fault
        if unit and any(map(usual.RA_MINUTES.fullmatch, self.keys)) and key.startswith("rah"):
            self.fault = f"column {name} has only the hours of right ascension; join its parts, as in 10:00:24.0"
        if sexagesimal := _SEXAGESIMAL_UNIT.fullmatch(unit or key.removeprefix("ra")):
            self._add_step(row_steps.refuse_decimal_ra)
        if unit.startswith("deg") or (sexagesimal and sexagesimal[1] == "d"):
            self._add_step(row_steps.refuse_unmarked_hours)
        if not is_stated and (equinox := self._index("equinox")) is not None:
            self._add_step(functools.partial(row_steps.require_j2000, equinox), equinox)

    def _plan_names(self) -> None:
        for field in usual.NAMING_FIELDS:
            if field in self.sources and self.names[self.sources[field]] in self.declared.single_precision:
                self._add_step(functools.partial(row_steps.refuse_rounded, field))
        if self._key_of("trkSub") == "ssobjectid":
            self._add_step(row_steps.zero_is_no_name)
        if (index := self._ztf.get("ssnamenr")) is not None and self.sources.keys().isdisjoint(("permID", "provID")):
            step = functools.partial(row_steps.ztf_designation, index, self.sources.get("trkSub") == index)
            self._add_step(step, index, made="the designation")

    def complaint(self) -> str:
        """One message for all that the header lacks; empty if rows can be read."""
        if self.fault or ("ra" not in self.sources and "obstime" in self.keys and len(self._kept) > len(self.sources)):
            return self.fault  # radar and offsets are skipped by the row
        given = self.sources.keys() | ({"stn"} if self.options.station else set())
        lacking = [field for field in _REQUIRED if field not in given]
        meanings = [f"{_REQUIRED[field]} ({field})" for field in lacking]
        hints = [f"--column {field}=NAME" for field in lacking]
        if is_nameless := given.isdisjoint(usual.NAMING_FIELDS):
            meanings.append("tracklet names (trkSub)")
            hints.append("--column trkSub=NAME")
        if not meanings:
            return ""
        present = ", ".join(map(shown, filter(None, self.names[:_NAMES_SHOWN])))
        if len(self.names) > _NAMES_SHOWN:
            present += "..."
        message = f"no column for {' or '.join(meanings)} among {present}; use {' '.join(hints)}"
        if "stn" in lacking:
            message += ", or give the station with --default-station CODE"
        if is_nameless:
            message += ". arclink links tracklets, and does not make them from loose detections"
        return message

    def require(self, place: str) -> None:
        if complaint := self.complaint():
            raise InputError(f"{place}: {complaint}")

    def _announce(self, ledger: Ledger) -> None:
        renamed = [
            f"{shown(self.names[index])} as {field}"
            for field, index in self.sources.items()
            if self.keys[index] != field.lower()
        ]
        renamed += self._made
        for remark in ([f"read {', '.join(renamed)}"] if renamed else []) + self.remarks:
            ledger.remark(remark)
        self._is_announced = True

    def record(self, row: Sequence[str], ledger: Ledger, line: int, n_lines: int = 1, text: str = "") -> Record:
        if not self._is_announced:
            self._announce(ledger)
        values = {name: row[index] for name, index in self._kept}
        try:
            for step in self._steps:
                step(row, values)
        except RecordError as error:
            return Record(values, line, n_lines, text, self._clock, str(error))
        if self.options.station and values.get("stn", "") in NULLS:
            values["stn"] = self.options.station
        return Record(values, line, n_lines, text, self._clock)
