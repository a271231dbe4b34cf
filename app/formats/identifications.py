"""The MPC's identifications file: JSON that names the tracklets of each proposed linkage."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from typing import Any

from app.astro.constants import DAY_S
from app.astro.timescales import date_of, mjd_of_moment
from app.errors import ArclinkError

MAX_BYTES = 64 * 2**20

_FIRST_MJD, _LAST_MJD = -21_504, 124_593  # 1800 and 2200
_DATE = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)", re.ASCII)
_DECIMAL_DAY = re.compile(r"(\d{4}) +(\d\d?) +(\d\d?)(\.\d*)?", re.ASCII)
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", re.ASCII)
_UNSTORABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class IdentificationsError(ArclinkError):
    """The text is not an identifications file, or could not become one."""


@dataclass(frozen=True)
class Header:
    name: str
    email: str
    comment: str = ""


@dataclass(frozen=True)
class TrackletName:
    """A trkSub, the time of any one of its observations, and its station."""

    trksub: str
    mjd_utc: float  # 0 h of the date where date_only
    station: str
    date_only: bool = False


@dataclass(frozen=True)
class CometaryOrbit:
    """Named as in the file: degrees, au and full Julian dates."""

    arg_pericenter: float
    eccentricity: float
    epoch: float
    inclination: float
    lon_asc_node: float
    pericenter_distance: float
    pericenter_time: float


@dataclass(frozen=True)
class Link:
    key: str
    tracklets: tuple[TrackletName, ...]
    designations: tuple[str, ...] = ()
    orbit: CometaryOrbit | None = None
    identification_type: str | None = None


@dataclass(frozen=True)
class Identifications:
    header: Header
    links: tuple[Link, ...]


def read_identifications(
    content: bytes | str, source: str = "identifications", *, with_orbits: bool = True
) -> Identifications:
    """Parse a whole file in UTF-8, -16 or -32. An error names `source` and the line or entry at fault."""
    try:
        document = _expect(_decode(content), dict, "the file", "an object with header and links")
        header = _read_header(document.get("header"))
        links = _expect(document.get("links"), dict, "links", "an object keyed link_0, link_1...")
        if not links:
            raise IdentificationsError("links is empty")
        return Identifications(header, tuple(_read_link(key, link, with_orbits) for key, link in links.items()))
    except IdentificationsError as error:
        raise IdentificationsError(f"{source}: {error}") from None


def write_identifications(header: Header, links: Sequence[Link]) -> str:
    check_header(header)
    document = {
        "header": {key: value for key, value in asdict(header).items() if value},
        "links": {link.key: _link_as_json(link) for link in links},
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def check_header(header: Header) -> None:
    """Refuse a header that the MPC would."""
    if not header.name.strip():
        raise IdentificationsError("the submitter's name is missing")
    if not (header.name.isascii() and header.name.isprintable()) or set(header.name) & set("{}[]"):
        raise IdentificationsError("the MPC wants the submitter's name unaccented, with no braces or square brackets")
    if not (re.fullmatch(r"[^@\s]+@[^@\s]+\.[^@\s]+", header.email) and header.email.isprintable()):
        raise IdentificationsError(f"the submitter's email must be an address, not {_show(header.email)}")


def _decode(content: bytes | str) -> object:
    if len(content) > MAX_BYTES:
        raise IdentificationsError(f"larger than {MAX_BYTES // 2**20} MiB")
    if not content.strip():
        raise IdentificationsError("the file is empty")
    try:
        text = content if isinstance(content, str) else content.decode(json.detect_encoding(content))
        return json.loads(text.removeprefix("\ufeff"), object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise IdentificationsError(f"line {line}: not {error.encoding.upper()} text; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        raise IdentificationsError(f"line {error.lineno}, column {error.colno}: not JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise IdentificationsError("nested too deeply, or holds a number too long to read") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON parsers keep the last of two equal keys, which here would lose a link."""
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise IdentificationsError(f"the key {_show(key)} occurs twice in one object")
        found[key] = value
    return found


def _show(value: object) -> str:
    if isinstance(value, list | dict):
        return f"a list of {len(value)}" if isinstance(value, list) else "an object"
    text = json.dumps(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _expect(value: object, kind: type, where: str, wanted: str) -> Any:
    if value is None:
        raise IdentificationsError(f"{where} is missing: expected {wanted}")
    if not isinstance(value, kind):
        raise IdentificationsError(f"{where}: expected {wanted}, found {_show(value)}")
    return value


def _text(value: object, where: str) -> str:
    text: str = _expect(value, str, where, "text in quotes").strip()
    if not text or _UNSTORABLE.search(text):
        raise IdentificationsError(f"{where}: {_show(value)} is blank or holds a control character")
    return text


def _read_header(value: object) -> Header:
    header = _expect(value, dict, "header", "an object with name and email")
    comment = _expect(header.get("comment") or "", str, "header.comment", "text in quotes")
    return Header(_text(header.get("name"), "header.name"), _text(header.get("email"), "header.email"), comment.strip())


def _read_link(key: str, value: object, with_orbit: bool) -> Link:
    key = _text(key, "a key of links")
    where = f"links.{key}"
    link = _expect(value, dict, where, "an object with trksubs or designations")
    unknown = sorted(link.keys() - {"trksubs", "designations", "orbit", "identification_type"})
    if unknown:
        raise IdentificationsError(
            f"{where}: unknown key {_show(unknown[0])}; a link has trksubs, designations, orbit and identification_type"
        )
    triples = _expect(link.get("trksubs") or [], list, f"{where}.trksubs", "a list of [trkSub, time, station]")
    names = _expect(link.get("designations") or [], list, f"{where}.designations", "a list of packed designations")
    if not triples and not names:
        raise IdentificationsError(f"{where}: has neither trksubs nor designations")
    orbit, kind = link.get("orbit"), link.get("identification_type")
    return Link(
        key,
        tuple(read_triple(triple, f"{where}.trksubs[{n}]") for n, triple in enumerate(triples)),
        tuple(_text(name, f"{where}.designations[{n}]") for n, name in enumerate(names)),
        _read_orbit(orbit, f"{where}.orbit") if orbit and with_orbit else None,
        _text(kind, f"{where}.identification_type") if kind else None,
    )


def read_triple(value: object, where: str) -> TrackletName:
    if not isinstance(value, list) or len(value) != 3:
        raise IdentificationsError(f"{where}: expected [trkSub, time, station], found {_show(value)}")
    trksub, time, station = (
        _text(item, f"{where} {part}") for item, part in zip(value, ("trkSub", "time", "station"), strict=True)
    )
    if not re.fullmatch(r"[0-9A-Za-z]{3,4}", station):
        raise IdentificationsError(f"{where}: {_show(station)} is not a station code")
    try:
        mjd_utc, date_only = _read_time(time)
        if not _FIRST_MJD <= mjd_utc < _LAST_MJD:
            raise IdentificationsError(f"{where}: {_show(time)} is not between the years 1800 and 2200")
    except ValueError:
        raise IdentificationsError(
            f"{where}: {_show(time)} is not a time; write YYYYMMDD, YYYY MM DD.DDDDD or YYYY-MM-DDTHH:MM:SSZ"
        ) from None
    return TrackletName(trksub, mjd_utc, station.upper(), date_only)


def _read_time(text: str) -> tuple[float, bool]:
    """The MJD, and whether only the date was given."""
    if _ISO_START.match(text):
        before_leap, leap_s = re.subn(r"(?<=:59:)60", "59", text)
        moment = datetime.fromisoformat(before_leap)
        return mjd_of_moment(moment.replace(tzinfo=moment.tzinfo or UTC)) + leap_s / DAY_S, False
    match = _DATE.fullmatch(text) or _DECIMAL_DAY.fullmatch(text)
    if match is None:
        raise ValueError(text)
    year, month, day, *fraction = filter(None, match.groups())
    midnight = mjd_of_moment(datetime(int(year), int(month), int(day), tzinfo=UTC))
    return midnight + float("0" + "".join(fraction)), not fraction


def _read_orbit(value: object, where: str) -> CometaryOrbit:
    orbit = _expect(value, dict, where, "an object with seven elements")
    return CometaryOrbit(*(_number(orbit.get(field.name), f"{where}.{field.name}") for field in fields(CometaryOrbit)))


def _number(value: object, where: str) -> float:
    _expect(value, object, where, "a number")
    try:
        number = float(value) if isinstance(value, str | int | float) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise IdentificationsError(f"{where}: expected a number, found {_show(value)}")
    return number


def _link_as_json(link: Link) -> dict[str, object]:
    entries = {
        "designations": list(link.designations),
        "trksubs": [[name.trksub, _write_time(name), name.station] for name in link.tracklets],
        "orbit": link.orbit and asdict(link.orbit),
        "identification_type": link.identification_type,
    }
    return {key: value for key, value in entries.items() if value}


def _write_time(name: TrackletName) -> str:
    """Eight decimals of a day repeat an 80-column time exactly, and any other to a millisecond."""
    day, fraction = divmod(round(name.mjd_utc * 10**8), 10**8)
    date = date_of(day)
    return f"{date:%Y%m%d}" if name.date_only else f"{date:%Y %m %d}.{fraction:08d}"
