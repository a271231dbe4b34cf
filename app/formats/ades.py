"""One ADES record, whatever its syntax, as an observation."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from app.astro.constants import DAY_S
from app.astro.timescales import ends_in_leap_second
from app.formats.ledger import Ledger, printable
from app.formats.mpc_codes import _designation_in, packed
from app.formats.observations import FIELDS, MAG_RANGE, OBSERVATION, SITE_FIELDS, SITE_SYSTEMS, Observations

MJD_ZERO_DATE = datetime.date(1858, 11, 17)
_BATCH = 20_000
_NULLS = frozenset(("", "\\N", "NULL", "null", "None", "NaN", "nan", "NA", "N/A", "#N/A"))
_TIME = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?)[Tt ]+(\d\d?):(\d\d):(\d\d(?:[.,]\d*)?) ?(?:[Zz]|UTC|([+-])([01]\d):?([0-5]\d)?)?",
    re.ASCII,
)
_LAST_INSTANT_S = DAY_S - 1e-5
_EARTH = 399
_LARGEST_NUMBER = 1e12
_OTHER_KINDS = {
    "radar record": ("delay", "doppler", "trx", "rcv"),
    "offset or occultation record": ("obscenter", "deltara", "dist", "rastar"),
}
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


class RecordError(ValueError):
    """Why one record cannot be used. The message holds no values, so that like faults are counted together."""


def to_observations(records: Iterator[Record], ledger: Ledger) -> Iterator[Observations]:
    rows: list[tuple[Any, ...]] = []
    for record in records:
        try:
            fields = _parse({name: _plain(value) for name, value in record.values.items() if value not in _NULLS})
        except RecordError as error:
            text = record.text or " ".join(f"{name}={value}" for name, value in record.values.items())
            ledger.skip(record.line, str(error), text, range(record.line + 1, record.line + record.n_lines))
            continue
        fields.update(is_ades=True, file=0, line=record.line, n_lines=record.n_lines)
        fields["last_line"] = record.line + record.n_lines - 1
        rows.append(tuple(map(fields.__getitem__, FIELDS)))
        if len(rows) == _BATCH:
            yield np.array(rows, dtype=OBSERVATION)
            rows = []
    yield np.array(rows, dtype=OBSERVATION)


def _plain(text: str) -> str:
    """With the ASCII forms of full-width digits and typographic minus signs."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


def _parse(values: Values) -> dict[str, Any]:
    if "ra" not in values:
        for kind, names in _OTHER_KINDS.items():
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
    fields.update(trksub=_name(values), station=_station(values), note="*" * (values.get("disc") == "*"))
    fields["perm_id"] = fields["perm_id"].removesuffix(".0")
    fields.update(designation=_designation(fields["perm_id"], fields["prov_id"]), reported_mjd_utc=math.nan)
    fields["mjd_utc"], fields["leap_s"] = _time(values["obstime"])
    return fields | _measurements(values) | _site(values)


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
    for name in ("trkSub", "trkMPC", "permID", "provID", "artSat", "trkID"):
        if text := values.get(name.lower()):
            if not (text.isascii() and text.isprintable() and len(text) <= _WIDTHS["trksub"]):
                raise RecordError(f"{name} is not printable ASCII of at most {_WIDTHS['trksub']} characters")
            return packed(text) if name in ("permID", "provID") else text
    raise RecordError("no trkSub or designation")


@functools.lru_cache(maxsize=4096)
def _designation(perm_id: str, prov_id: str) -> str:
    return _designation_in(perm_id) or _designation_in(prov_id)


def _station(values: Values) -> str:
    code = values["stn"].removesuffix(".0")  # spreadsheets take all-digit codes for numbers
    code = code.zfill(3) if code.isdigit() else code.upper()
    if not (code.isascii() and code.isalnum() and len(code) <= _WIDTHS["station"]):
        raise RecordError("stn is not a station code")
    return code


@functools.lru_cache(maxsize=4096)
def _day(date: str) -> int:
    try:
        year, month, day = map(int, re.split("[-/]", date))
        return (datetime.date(year, month, day) - MJD_ZERO_DATE).days
    except ValueError:
        raise RecordError("bad date") from None


def _time(text: str) -> tuple[float, float]:
    """The MJD, and how far the time is into a leap second."""
    match = _TIME.fullmatch(text)
    if not match:
        raise RecordError("obsTime is not of the form 2024-01-31T23:59:59.9Z")
    day, hour, minute, second = _day(match[1]), int(match[2]), int(match[3]), float(match[4].replace(",", "."))
    minutes = 60 * hour + minute
    if match[5]:
        minutes -= int(match[5] + "1") * (60 * int(match[6]) + int(match[7] or 0))
    more_days, minutes = divmod(minutes, 24 * 60)
    day, seconds = day + more_days, 60 * minutes + second
    if hour < 24 and minute < 60 and second < 60:
        return day + min(seconds, _LAST_INSTANT_S) / DAY_S, math.nan
    if hour < 24 and minute < 60 and second < 61 and seconds >= DAY_S and ends_in_leap_second(day):
        return day + _LAST_INSTANT_S / DAY_S, seconds - _LAST_INSTANT_S
    raise RecordError("bad time of day")


def _measurements(values: Values) -> dict[str, float]:
    ra_deg, dec_deg, mag = _number(values, "ra"), _number(values, "dec"), _number(values, "mag")
    if not 0 <= ra_deg <= 360:
        raise RecordError("bad right ascension")
    if not -90 <= dec_deg <= 90:
        raise RecordError("bad declination")
    fields = {"ra": math.radians(ra_deg % 360), "dec": math.radians(dec_deg)}
    fields["mag"] = mag if mag != 0 and MAG_RANGE[0] <= mag <= MAG_RANGE[1] else math.nan
    for field, name in _UNCERTAINTIES.items():
        value = _number(values, name)
        if value < 0:
            raise RecordError(f"{name} is negative")
        fields[field] = value or math.nan  # zero stands for "not known"
    fields["rms_correlation"] = _number(values, "rmsCorr")
    if abs(fields["rms_correlation"]) > 1:
        raise RecordError("rmsCorr is not between -1 and 1")
    steps = (15 * _number(values, "precRA"), _number(values, "precDec"))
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
