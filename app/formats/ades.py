"""One ADES record, whatever its syntax, as an observation."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from app.astro.constants import DAY_S
from app.formats import times
from app.formats.angles import sexagesimal
from app.formats.column_names import NAMING_FIELDS, OTHER_KINDS
from app.formats.ledger import Ledger, printable
from app.formats.mpc_codes import designation_in, packed
from app.formats.observations import FIELDS, MAG_RANGE, OBSERVATION, SITE_FIELDS, SITE_SYSTEMS, Observations
from app.formats.streams import InputError

_BATCH = 20_000
# As databases, spreadsheets, R, pandas and astropy write a missing value.
NULLS = frozenset(("", "\\N", "NULL", "null", "None", "NaN", "nan", "NA", "N/A", "#N/A", "<NA>", "NaT", "--", "b''"))
TO_MIDDLE = " to the middle"  # among a record's values, the seconds from obsTime to mid-exposure; no file has this name
ROUNDED = "a number that a float has rounded; save ids as integers or text"
_FLOAT = re.compile(r"-?(\d+)(?:\.(\d+)(?:[eE]\+?(\d\d?))?|[eE]\+(\d\d?))", re.ASCII)
_LONGEST_IN_SPREADSHEETS = 11  # digits; a longer number is saved as it is shown, as in 2.11636E+16
_EARTH = 399
_LARGEST_NUMBER = 1e12
_TEXT_FIELDS = {
    **{"band": "band", "catalogue": "astCat", "mode": "mode", "obs_id": "obsID"},
    **{"trk_id": "trkID", "perm_id": "permID", "prov_id": "provID", "trk_mpc": "trkMPC"},
}
_UNCERTAINTIES = {"rms_ra_arcsec": "rmsRA", "rms_dec_arcsec": "rmsDec", "rms_mag": "rmsMag", "rms_time_s": "rmsTime"}
_WIDTHS = {name: OBSERVATION[name].itemsize for name in FIELDS}

Values = Mapping[str, str]


class Record(NamedTuple):
    values: Values  # by lower-case ADES name, trimmed
    line: int
    n_lines: int = 1
    text: str = ""
    clock: times.Clock = times.Clock()
    fault: str = ""  # why it cannot be used, where its reader knows


class RecordError(ValueError):
    """Why one record cannot be used. The message holds no values, so that like faults are counted together."""


def to_observations(records: Iterator[Record | Observations], ledger: Ledger) -> Iterator[Observations]:
    """Observations that are ready among the records are passed on."""
    rows: list[tuple[Any, ...]] = []
    scales: list[str | None] = []
    firsts: dict[tuple[str, str | None], tuple[times.Time, Record]] = {}  # of each form and scale of time
    for record in records:
        if not isinstance(record, Record):
            yield record
            continue
        unusable: list[str] = []
        try:
            if record.fault:
                raise RecordError(record.fault)
            values = {name: plain_text(value) for name, value in record.values.items() if value not in NULLS}
            fields = _parse(values, record.clock, unusable)
        except (RecordError, times.TimeError) as error:
            text = record.text or " ".join(f"{name}={value}" for name, value in record.values.items())
            ledger.skip(record.line, str(error), text, range(record.line + 1, record.line + record.n_lines))
            continue
        for name in unusable:
            ledger.count_remark(f"with a bad {name}, taken as unknown", record.line)
        time = fields["time"]
        if (time.form, time.scale) not in firsts:
            firsts[time.form, time.scale] = time, record
            if time.form != "dates" or time.scale not in (None, "utc"):
                ledger.remark(times.describe(time, record.clock))
        if time.form == times.MINUTES:
            ledger.count_remark("with a time only to the minute, which may be that much off", record.line)
        fields.update(is_ades=True, file=0, line=record.line, n_lines=record.n_lines)
        fields["last_line"] = record.line + record.n_lines - 1
        rows.append(tuple(map(fields.__getitem__, FIELDS)))
        scales.append(time.scale)
        if len(rows) == _BATCH:
            yield _batch(rows, scales)
            rows, scales = [], []
    _refuse_spreadsheet_days({form: first for (form, _), first in firsts.items()}, ledger)
    yield _batch(rows, scales)


def _refuse_spreadsheet_days(firsts: Mapping[str, tuple[times.Time, Record]], ledger: Ledger) -> None:
    """One number that can only be an MJD settles it for the file."""
    if times.MJD_OR_SPREADSHEET in firsts and "MJD" not in firsts:
        time, record = firsts[times.MJD_OR_SPREADSHEET]
        raise InputError(
            f"{ledger.name}, {ledger.unit} {record.line}: {times.spreadsheet_complaint(time, record.clock)}"
        )


def _batch(rows: list[tuple[Any, ...]], scales: list[str | None]) -> Observations:
    batch = np.array(rows, dtype=OBSERVATION)
    times.bring_to_utc(batch, scales)
    return batch


def plain_text(text: str) -> str:
    """With the ASCII forms of full-width digits and typographic minus signs, and without pandas' marks on bytes."""
    if "'" in text and text.startswith("b'") and text.endswith("'"):
        return text[2:-1].strip()
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


def plain_number(text: str) -> float:
    """NaN if it is none."""
    try:
        return math.nan if "_" in text else float(plain_text(text))
    except ValueError:
        return math.nan


def _is_rounded(name: str) -> bool:
    """Whether an id is written as a float that need not have all its digits, so that others may share it."""
    if not (match := _FLOAT.fullmatch(name)):
        return False
    exponent = int(match[3] or match[4] or 0)
    lacks_digits = exponent > len(match[2] or "") and len(match[1]) + exponent > _LONGEST_IN_SPREADSHEETS
    return lacks_digits or abs(float(name)) >= 2**53


def _parse(values: Values, clock: times.Clock, unusable: list[str]) -> dict[str, Any]:
    """The names of the optional numbers that had to be given up are added to `unusable`."""
    if "ra" not in values:
        for kind, names in OTHER_KINDS.items():
            if not values.keys().isdisjoint(names):
                raise RecordError(kind)
    if values.get("deprecated", "").upper() == "X":
        raise RecordError("deleted or superseded record")
    for name in ("obsTime", "ra", "dec", "stn"):
        if name.lower() not in values:
            raise RecordError(f"no {name}")
    fields: dict[str, Any] = {field: _label(values.get(name.lower(), "")) for field, name in _TEXT_FIELDS.items()}
    if fields["catalogue"] == "UNK":
        fields["catalogue"] = ""
    if fields["band"] == "UNK":
        fields["band"] = ""
    for field in ("obs_id", "trk_id"):
        if fields[field] and _is_rounded(fields[field]):
            fields[field] = ""
            unusable.append(_TEXT_FIELDS[field])
    fields.update(trksub=_name(values), station=_station(values), note="*" * (values.get("disc") == "*"))
    fields["perm_id"] = fields["perm_id"].removesuffix(".0")
    fields.update(designation=_designation(fields["perm_id"], fields["prov_id"]), reported_mjd_utc=math.nan)
    fields["time"] = time = times.read_time(values["obstime"], clock)
    fields.update(mjd_utc=time.mjd, leap_s=time.leap_s)
    if TO_MIDDLE in values:
        fields.update(mjd_utc=time.mjd + float(values[TO_MIDDLE]) / DAY_S, leap_s=math.nan)
    fields["ra"], fields["dec"], step_arcsec = _position(values)
    fields.update(_optional_numbers(values, step_arcsec, unusable))
    fields.update(_site(values))
    return fields


def _label(text: str) -> str:
    """A band, catalogue or id is not worth an observation: odd characters become "?", and NumPy cuts a long one."""
    return text and printable(text).encode("ascii", "replace").decode()


def _number(values: Values, name: str) -> float:
    text = values.get(name.lower())
    if text is None:
        return math.nan
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_NUMBER or "_" in text:
        raise RecordError(f"{name} is not a decimal number")
    return value


def _name(values: Values) -> str:
    for name in NAMING_FIELDS:
        if text := values.get(name.lower()):
            if not (text.isascii() and text.isprintable() and len(text) <= _WIDTHS["trksub"]):
                raise RecordError(f"{name} is not printable ASCII of at most {_WIDTHS['trksub']} characters")
            if ("." in text or "+" in text) and _is_rounded(text):
                raise RecordError(f"{name} is {ROUNDED}")
            return packed(text) if name in ("permID", "provID") else text
    raise RecordError("no trkSub or designation")


@functools.lru_cache(maxsize=4096)
def _designation(perm_id: str, prov_id: str) -> str:
    return designation_in(perm_id) or designation_in(prov_id)


def _station(values: Values) -> str:
    code = values["stn"].removesuffix(".0")  # spreadsheets take all-digit codes for numbers
    code = code.zfill(3) if code.isdigit() else code.upper()
    if not (code.isascii() and code.isalnum() and len(code) <= _WIDTHS["station"]):
        raise RecordError("stn is not a station code")
    return code


def _position(values: Values) -> tuple[float, float, float]:
    """In radians, and the step of a sexagesimal one's last digit in arcseconds."""
    try:
        ra_deg, dec_deg, step_arcsec = _number(values, "ra"), _number(values, "dec"), 0.0
    except RecordError:
        ra, dec = sexagesimal(values["ra"], in_hours=True), sexagesimal(values["dec"], in_hours=False)
        if not (ra or dec):
            raise
        if not (ra and dec):  # beside a sexagesimal dec, a decimal ra may be in hours
            raise RecordError("only one of ra and dec is of the form 10:00:24.0") from None
        ra_deg, dec_deg, step_arcsec = ra.degrees, dec.degrees, max(ra.step_arcsec, dec.step_arcsec)
    if not 0 <= ra_deg <= 360:
        raise RecordError("bad right ascension")
    if not -90 <= dec_deg <= 90:
        raise RecordError("bad declination")
    return math.radians(ra_deg % 360), math.radians(dec_deg), step_arcsec


def _optional_numbers(values: Values, step_arcsec: float, unusable: list[str]) -> dict[str, float]:
    """None of these is worth a position."""

    def number(name: str, least: float = -math.inf, most: float = math.inf) -> float:
        if name.lower() not in values:
            return math.nan
        try:
            value = _number(values, name)
            if not (value < least or value > most):
                return value
        except RecordError:
            pass
        unusable.append(name)
        return math.nan

    fields = {field: number(name, 0) or math.nan for field, name in _UNCERTAINTIES.items()}  # zero is "not known"
    mag = number("mag")
    fields["mag"] = mag if mag != 0 and MAG_RANGE[0] <= mag <= MAG_RANGE[1] else math.nan
    fields["rms_correlation"] = number("rmsCorr", -1, 1)
    steps = (15 * number("precRA"), number("precDec"), step_arcsec)
    fields["precision_arcsec"] = max((step for step in steps if step >= 1), default=math.nan)
    return fields


def _site(values: Values) -> dict[str, Any]:
    position = [_number(values, name) for name in ("pos1", "pos2", "pos3")]
    system = values.get("sys", "").upper()
    if system or not all(map(math.isnan, position)):
        if system.encode(errors="replace") not in SITE_SYSTEMS:
            raise RecordError("sys is not ICRF_KM, ICRF_AU, WGS84 or ITRF")
        if "ctr" in values and _number(values, "ctr") != _EARTH:
            raise RecordError(f"ctr is not {_EARTH}, the Earth")
        if any(map(math.isnan, position)):
            raise RecordError("sys needs pos1, pos2 and pos3")
    return {"site_system": system, **dict(zip(SITE_FIELDS, position, strict=True))}
