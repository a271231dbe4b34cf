"""One ADES record, whatever its syntax, as an observation."""

import functools
import math
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from app.formats import times
from app.formats.column_names import NAMING_FIELDS, OTHER_KINDS
from app.formats.ledger import Ledger, printable
from app.formats.mpc_codes import designation_in, packed
from app.formats.observations import FIELDS, MAG_RANGE, OBSERVATION, SITE_FIELDS, SITE_SYSTEMS, Observations

_BATCH = 20_000
# As databases, spreadsheets, R, pandas and astropy write a missing value.
NULLS = frozenset(("", "\\N", "NULL", "null", "None", "NaN", "nan", "NA", "N/A", "#N/A", "<NA>", "NaT", "--", "b''"))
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


class RecordError(ValueError):
    """Why one record cannot be used. The message holds no values, so that like faults are counted together."""


def to_observations(records: Iterator[Record | Observations], ledger: Ledger) -> Iterator[Observations]:
    """Observations that are ready among the records are passed on."""
    rows: list[tuple[Any, ...]] = []
    scales: list[str | None] = []
    kinds_of_time = {("dates", None), ("dates", "utc")}  # that need no remark, or have had it
    for record in records:
        if not isinstance(record, Record):
            yield record
            continue
        unusable: list[str] = []
        try:
            values = {name: plain_text(value) for name, value in record.values.items() if value not in NULLS}
            fields = _parse(values, record.clock, unusable)
        except (RecordError, times.TimeError) as error:
            text = record.text or " ".join(f"{name}={value}" for name, value in record.values.items())
            ledger.skip(record.line, str(error), text, range(record.line + 1, record.line + record.n_lines))
            continue
        for name in unusable:
            ledger.count_remark(f"with a bad {name}, taken as unknown", record.line)
        time = fields["time"]
        if (time.form, time.scale) not in kinds_of_time:
            kinds_of_time.add((time.form, time.scale))
            ledger.remark(times.describe(time, record.clock))
        fields.update(is_ades=True, file=0, line=record.line, n_lines=record.n_lines)
        fields["last_line"] = record.line + record.n_lines - 1
        rows.append(tuple(map(fields.__getitem__, FIELDS)))
        scales.append(time.scale)
        if len(rows) == _BATCH:
            yield _batch(rows, scales)
            rows, scales = [], []
    yield _batch(rows, scales)


def _batch(rows: list[tuple[Any, ...]], scales: list[str | None]) -> Observations:
    batch = np.array(rows, dtype=OBSERVATION)
    times.bring_to_utc(batch, scales)
    return batch


def plain_text(text: str) -> str:
    """With the ASCII forms of full-width digits and typographic minus signs, and without pandas' marks on bytes."""
    if "'" in text and text.startswith("b'") and text.endswith("'"):
        return text[2:-1].strip()
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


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
    fields.update(trksub=_name(values), station=_station(values), note="*" * (values.get("disc") == "*"))
    fields["perm_id"] = fields["perm_id"].removesuffix(".0")
    fields.update(designation=_designation(fields["perm_id"], fields["prov_id"]), reported_mjd_utc=math.nan)
    fields["time"] = time = times.read_time(values["obstime"], clock)
    fields.update(mjd_utc=time.mjd, leap_s=time.leap_s)
    return fields | _position(values) | _optional_numbers(values, unusable) | _site(values)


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


def _position(values: Values) -> dict[str, float]:
    ra_deg, dec_deg = _number(values, "ra"), _number(values, "dec")
    if not 0 <= ra_deg <= 360:
        raise RecordError("bad right ascension")
    if not -90 <= dec_deg <= 90:
        raise RecordError("bad declination")
    return {"ra": math.radians(ra_deg % 360), "dec": math.radians(dec_deg)}


def _optional_numbers(values: Values, unusable: list[str]) -> dict[str, float]:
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
    steps = (15 * number("precRA"), number("precDec"))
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
