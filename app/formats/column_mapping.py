"""From a table's own columns to ADES fields: names, units, the time scale and the station."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from app.astro.constants import MJD_ZERO_JD
from app.formats import column_names as usual
from app.formats.ades import NULLS, Record, plain_text
from app.formats.ledger import Ledger, printable
from app.formats.streams import InputError
from app.formats.times import Clock

_REQUIRED = {"obsTime": "the time", "ra": "right ascension", "dec": "declination", "stn": "the station"}
_ADES_UNITS = {"ra": "deg", "dec": "deg", "rmsRA": "arcsec", "rmsDec": "arcsec"}
_NUMBERS = ("obsTime", "ra", "dec", "mag", "rms", "pos", "prec")
_RUBIN_TIMES = ("midpointmjdtai", "midpointtai")  # in such tables raErr is in degrees, and psfFlux in nJy
_NANOJANSKY_MAG = 31.4
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class TableOptions:
    """What the user says about tables."""

    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)  # the table's name, by ADES name
    time_scale: str | None = None
    station: str | None = None


@dataclass(frozen=True)
class Declared:
    """What a file says about its columns, by their names."""

    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    scales: Mapping[str, str] = dataclasses.field(default_factory=dict)
    unix_times: bool = False


NO_OPTIONS, NOTHING_DECLARED = TableOptions(), Declared()


class Plan:
    """How to read the rows under one header."""

    def __init__(self, names: Sequence[str], options: TableOptions, declared: Declared = NOTHING_DECLARED) -> None:
        self.names, self.options, self.declared = list(names), options, declared
        # astropy writes a time as the two parts of its Julian Date
        self.keys = [usual.key(name.removesuffix(".jd1")) for name in names]
        self.remarks: list[str] = []
        self.fault = ""  # why no row can be read
        self.sources = self._choose()  # a column's index, by ADES name
        self._is_rubin = "obsTime" in self.sources and self.keys[self.sources["obsTime"]] in _RUBIN_TIMES
        self._factors = {field: factor for field in _ADES_UNITS if (factor := self._factor(field)) != 1}
        self._flux = self._index("psfflux") if self._is_rubin and "mag" not in self.sources else None
        self._masks = {
            field.lower(): mask for field in self.sources if (mask := self._companion(field, ".mask")) is not None
        }
        self._second_part = self._companion("obsTime", ".jd2")
        self._clock = self._read_clock()
        others = (name for names in usual.OTHER_KINDS.values() for name in names if name in self.keys)
        self._kept = [(field.lower(), index) for field, index in self.sources.items()]
        self._kept += [(name, self.keys.index(name)) for name in others]
        self._zero_is_no_name = "trkSub" in self.sources and self.keys[self.sources["trkSub"]] == "ssobjectid"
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
        extra = (self._flux, self._second_part, *self._masks.values())
        return sorted({index for _, index in self._kept} | {index for index in extra if index is not None})

    @functools.cached_property
    def numeric_columns(self) -> list[int]:
        texts = {index for field, index in self.sources.items() if not field.startswith(_NUMBERS)}
        return [index for index in self.used_columns if index not in texts]

    def _index(self, name_key: str) -> int | None:
        return self.keys.index(name_key) if name_key in self.keys else None

    def _companion(self, field: str, suffix: str) -> int | None:
        name = self.names[self.sources[field]].removesuffix(".jd1") + suffix if field in self.sources else None
        return self.names.index(name) if name in self.names else None

    def _choose(self) -> dict[str, int]:
        sources = {}
        for field, name in self.options.columns.items():
            index = self.names.index(name) if name in self.names else self._index(usual.key(name))
            if index is None:
                self.remarks.append(f"there is no column {_shown(name)}, which was given for {field}")
            else:
                sources[field] = index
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
        unit = self.declared.units.get(name) or usual.unit_in(name)
        if unit is None and field.startswith("rms") and usual.key(name) != field.lower():
            if self._is_rubin and usual.key(name) in ("raerr", "decerr", "declerr"):
                unit = "deg"
            elif field not in self.options.columns:
                hint = f"if it is in arcseconds, use --column {field}={_shown(name)}"
                self.remarks.append(f"column {_shown(name)} is not used, as its unit is not stated; {hint}")
                del self.sources[field]
        degrees = usual.DEGREES_PER_UNIT.get((unit or _ADES_UNITS[field]).lower())
        if degrees is not None:
            return degrees / usual.DEGREES_PER_UNIT[_ADES_UNITS[field]]
        complaint = f"column {_shown(name)} is in {_shown(unit or '')}, which is no known unit of angle"
        if field.startswith("rms"):
            self.remarks.append(complaint)
            del self.sources[field]
        else:
            self.fault = complaint
        return 1

    def _read_clock(self) -> Clock:
        if "obsTime" not in self.sources:
            return Clock()
        name = self.names[self.sources["obsTime"]].removesuffix(".jd1")
        stated = self.declared.scales.get(name) or usual.scale_in(usual.key(name))
        if stated not in (None, "utc", "tai", "tt", "tdb"):
            self.fault = f"the times in column {_shown(name)} are in {_shown(stated or '')}, not UTC, TAI, TT or TDB"
        if (unit := self.declared.units.get(name, "d")).lower() not in ("d", "day", "days", "mjd", "jd"):
            self.fault = f"the times in column {_shown(name)} are in {_shown(unit)}, not days"
        return Clock(_shown(name), stated or self.options.time_scale, self.declared.unix_times)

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
        present = ", ".join(map(_shown, filter(None, self.names[:_NAMES_SHOWN])))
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
            f"{_shown(self.names[index])} as {field}"
            for field, index in self.sources.items()
            if self.keys[index] != field.lower()
        ]
        renamed += ["psfFlux as mag"] * (self._flux is not None)
        for remark in ([f"read {', '.join(renamed)}"] if renamed else []) + self.remarks:
            ledger.remark(remark)
        self._is_announced = True

    def record(self, row: Sequence[str], ledger: Ledger, line: int, n_lines: int = 1, text: str = "") -> Record:
        if not self._is_announced:
            self._announce(ledger)
        values = {name: row[index] for name, index in self._kept}
        for name, index in self._masks.items():
            if row[index].lower() in ("true", "1"):
                values[name] = ""
        for field, factor in self._factors.items():
            if math.isfinite(number := _float(values[field.lower()])):
                values[field.lower()] = repr(number * factor)
        if self._flux is not None and 0 < (flux := _float(row[self._flux])) < math.inf:
            values["mag"] = f"{_NANOJANSKY_MAG - 2.5 * math.log10(flux):.3f}"
        if self._second_part is not None and values["obstime"]:
            values["obstime"] = mjd_of_parts(_float(values["obstime"]), _float(row[self._second_part]))
        if self._zero_is_no_name and values["trksub"] == "0":
            values["trksub"] = ""
        if self.options.station and values.get("stn", "") in NULLS:
            values["stn"] = self.options.station
        return Record(values, line, n_lines, text, self._clock)


def mjd_of_parts(jd_1: float, jd_2: float) -> str:
    return repr(jd_1 - MJD_ZERO_JD + jd_2)


def _float(text: str) -> float:
    try:
        return math.nan if "_" in text else float(plain_text(text))
    except ValueError:
        return math.nan


def _shown(name: str) -> str:
    return printable(name[:40])
