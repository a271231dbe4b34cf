"""How a table gives the middle of each exposure: in which columns, on which scale, and how far from it."""

import re
from collections.abc import Sequence

from app.astro.constants import DAY_S, MJD_ZERO_JD
from app.formats import column_names as usual
from app.formats import ztf_columns
from app.formats.ades import NULLS, TO_MIDDLE, RecordError, plain_number, plain_text
from app.formats.declared import Declared
from app.formats.ledger import shown
from app.formats.times import Clock

_DAY = re.compile(r"(\d{4})[-/ ]?(\d\d)[-/ ]?(\d\d)(?:[T ]00:00(?::00(?:\.0*)?)?Z?)?|(\d{4})[-/](\d\d?)[-/](\d\d?)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:.*|\d\d?:\d\d ?(Z|UTC)?")
_START, _MIDDLE, _END = map(re.compile, ("start|beg|open", "mid|avg", f"^(end|stop)|(end|stop){usual.SCALE}?$"))
_START_IN_FITS = re.compile(f"(date|m?jd|time)obs{usual.SCALE}?")
_AT_THE_SUN = re.compile("[bh]m?jd|bary|helio")  # such times differ from the observer's by up to 8 minutes
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **{"ms": 1e-3, "min": 60.0, "minutes": 60.0, "h": 3600.0, "d": DAY_S},
}


class TimeColumns:
    def __init__(
        self, names: Sequence[str], keys: Sequence[str], index: int, declared: Declared, scale: str | None, is_ztf: bool
    ) -> None:
        """`index` is the column of obsTime, `scale` the user's, and `is_ztf` says that the column is ZTF's `jd`."""
        self.names, self.keys, self.index, self.declared = names, keys, index, declared
        self.name = usual.whole_name(names[index])
        self.fault = self.remark = ""
        self._parts = {
            part: names.index(f"{self.name}.{part}") for part in ("jd2", "nanos") if f"{self.name}.{part}" in names
        }
        self._date_and_time = self._find_date_and_time()
        self._own_keys = [keys[column] for column in dict.fromkeys((index, *self._date_and_time))]
        self.clock = self._read_clock(scale)
        self._exposure = self._find(usual.EXPOSURE)
        self._to_middle = self._share_to_middle(is_ztf)

    @property
    def further_columns(self) -> list[int]:
        exposure = [self._exposure] if self._to_middle and self._exposure is not None else []
        return [*self._parts.values(), *self._date_and_time, *exposure]

    @property
    def is_plain(self) -> bool:
        """Whether the one column says all, so that `adjust` has nothing to do."""
        return not (self._parts or self._date_and_time or self._to_middle)

    def _find(self, pattern: re.Pattern[str]) -> int | None:
        others = (index for index, key in enumerate(self.keys) if index != self.index and pattern.fullmatch(key))
        return next(others, None)

    def _find_date_and_time(self) -> tuple[int, ...]:
        key = self.keys[self.index]
        if usual.TIME_OF_DAY.fullmatch(key) and (date := self._find(usual.DATE)) is not None:
            return date, self.index
        time = None if "jd" in key or key == "obstime" else self._find(usual.TIME_OF_DAY)
        return () if time is None else (self.index, time)

    def _read_clock(self, given_scale: str | None) -> Clock:
        declared, key = self.declared, self.keys[self.index]
        stated = declared.scales.get(self.name) or usual.scale_in(key)
        unit, times = declared.units.get(self.name, "d"), f"the times in column {shown(self.name)}"
        if stated not in (None, *usual.SCALES):
            self.fault = f"{times} are in {shown(stated or '')}, not {', '.join(usual.SCALES).upper()}"
        elif unit.lower() not in ("d", "day", "days", "mjd", "jd") and not re.search("y.*m.*d|h.*m.*s", unit.lower()):
            self.fault = f"{times} are in {shown(unit)}, not days"
        elif self.names[self.index] in declared.single_precision:
            self.fault = f"{times} are 32-bit numbers, which are minutes coarse"
        elif _AT_THE_SUN.match(key):
            self.fault = f"{times} are heliocentric or barycentric, not the observer's"
        is_described = "jd" in key or bool(self._parts) or self.name in declared.scales or self.name in declared.units
        return Clock(shown(self.name), stated or given_scale, declared.unix_times, not is_described)

    def _share_to_middle(self, is_ztf: bool) -> float:
        """What brings a time to the middle, in seconds for each unit of the exposure's column, or else in seconds."""
        keys, times = self._own_keys, f"times in {shown(self.name)}"
        if keys == ["obstime"] or any(map(_MIDDLE.search, keys)):
            return 0
        is_end = any(map(_END.search, keys))
        is_stated, edge = is_ztf or is_end or any(map(_START.search, keys)), "end" if is_end else "start"
        is_usual = any(map(_START_IN_FITS.fullmatch, keys))
        if self._exposure is None:
            if is_ztf:
                self.remark = f"{times} are ZTF's, of each exposure's start: {ztf_columns.EXPOSURE_S / 2:g} s are added"
                return ztf_columns.EXPOSURE_S / 2
            if is_stated:
                self.remark = (
                    f"the {times} are of each exposure's {edge}, and stay so: no column exptime has its length"
                )
            elif is_usual:
                self.remark = f"{times} are taken as mid-exposure; if they are starts, add a column exptime"
            return 0
        column = self.names[self._exposure]
        if not (is_stated or is_usual):
            if "obstime" not in keys:
                self.remark = f"{times} are taken as mid-exposure; if they are starts, name the column time_start"
            return 0
        named = usual.EXPOSURE.fullmatch(self.keys[self._exposure])
        unit = self.declared.units.get(column) or (named and named["unit"]) or "s"
        if unit.lower() not in _SECONDS:
            self.fault = f"column {shown(column)} is in {shown(unit)}, which is no known unit of time"
        self.remark = (
            f"{times} are taken as each exposure's {edge}, and moved by half of {shown(column)}; "
            "if they are its middle, name the column obsTime"
        )
        return _SECONDS.get(unit.lower(), 1.0) * (-0.5 if is_end else 0.5)

    def adjust(self, row: Sequence[str], values: dict[str, str]) -> None:
        for part, index in self._parts.items():
            if values["obstime"]:
                first, second = plain_number(values["obstime"]), plain_number(row[index])
                values["obstime"] = mjd_of_parts(first, second) if part == "jd2" else repr(first + second / 1e9 / DAY_S)
        if self._date_and_time:
            date, time = (plain_text(row[index]) for index in self._date_and_time)
            self._join(date, time, values)
        if self._to_middle:
            length = 1.0 if self._exposure is None else plain_number(row[self._exposure])
            if not 0 <= length * abs(self._to_middle) < DAY_S:
                raise RecordError("no length of the exposure, to find its middle by")
            values[TO_MIDDLE] = repr(length * self._to_middle)

    def _join(self, date: str, time: str, values: dict[str, str]) -> None:
        """Either column may hold the whole time after all. pandas writes a date as its midnight."""
        if (day := _DAY.fullmatch(date)) and (time in NULLS or _TIME_OF_DAY.fullmatch(time)):
            values["obstime"] = f"{'-'.join(filter(None, day.groups()))}T{time}"
        elif _TIME_OF_DAY.fullmatch(time) and plain_number(date).is_integer():
            raise RecordError("the date beside the time of day is a number, not of the form 2024-01-31")


def mjd_of_parts(jd_1: float, jd_2: float) -> str:
    return repr(jd_1 - MJD_ZERO_JD + jd_2)
