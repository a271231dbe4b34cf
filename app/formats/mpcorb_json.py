"""mpcorb_extended.json: the MPC's orbits as a list of objects, with unpacked designations."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import ijson  # type: ignore[import-untyped]

from app.astro.constants import GM_SUN, MJD_ZERO_JD
from app.formats.ledger import printable
from app.formats.mpc_codes import packed
from app.formats.mpcorb import MinorPlanet, SkippedLine, compact_date
from app.formats.streams import InputError

_FIRST_JD, _LAST_JD = 2_086_302, 2_889_835  # the years that the one-line format can hold


def _number(entry: dict[str, Any], key: str, lowest: float, highest: float) -> float:
    value = entry.get(key)
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{key} is {'missing' if value is None else 'not a number'}")
    if not lowest <= value <= highest:
        raise ValueError(f"{key} {value} is outside {lowest} to {highest}")
    return float(value)


def _count(entry: dict[str, Any], key: str, most: int) -> int | None:
    try:
        return int(_number(entry, key, 0, most))
    except ValueError:
        return None


def _text(entry: dict[str, Any], key: str) -> str:
    return "" if entry.get(key) is None else printable(str(entry[key]).strip(" \0\t\n"))


def _names(entry: dict[str, Any]) -> tuple[str, str]:
    """Packed, and as MPCORB prints it."""
    number, name, provisional = (_text(entry, key) for key in ("Number", "Name", "Principal_desig"))
    designation = packed(number.strip("()") or provisional)
    if not (designation.isascii() and designation.isalnum() or designation[:1] in ("~", "_")) or len(designation) > 7:
        raise ValueError("neither Number nor Principal_desig is a designation")
    return designation, f"({number.strip('()')}) {name or provisional}".strip() if number else provisional


def _planet(entry: object) -> MinorPlanet:
    if not isinstance(entry, dict):
        raise ValueError("not an object")
    designation, name = _names(entry)
    a = _number(entry, "a", 0.01, 1e9)
    motion_deg = math.degrees(math.sqrt(GM_SUN / a**3))
    if "n" in entry and not math.isclose(_number(entry, "n", 0, 1e3), motion_deg, rel_tol=1e-3, abs_tol=2e-8):
        raise ValueError(f"n does not match a = {a} au")
    return MinorPlanet(
        designation=designation,
        name=name,
        h_mag=None if entry.get("H") is None else _number(entry, "H", -10, 100),
        slope=None if entry.get("G") is None else _number(entry, "G", -10, 10),
        epoch_mjd_tt=_number(entry, "Epoch", _FIRST_JD, _LAST_JD) - MJD_ZERO_JD,
        a=a,
        e=_number(entry, "e", 0, 0.9999999),
        i=_angle(entry, "i", 0, 180),
        node=_angle(entry, "Node", 0, 360),
        peri=_angle(entry, "Peri", 0, 360),
        mean_anomaly=_angle(entry, "M", -360, 360),
        uncertainty=_text(entry, "U"),
        n_observations=_count(entry, "Num_obs", 9_999_999),
        n_oppositions=_count(entry, "Num_opps", 999),
        arc=f"{days} days" if (days := _text(entry, "Arc_length")) else _text(entry, "Arc_years"),
        last_observed=compact_date(_text(entry, "Last_obs")),
    )


def _angle(entry: dict[str, Any], key: str, lowest_deg: float, highest_deg: float) -> float:
    return math.radians(_number(entry, key, lowest_deg, highest_deg))


def parse_json(pieces: Iterable[str], name: str, force: bool) -> Iterator[MinorPlanet | SkippedLine]:
    """From pieces of text. A skipped entry is given by its number in the list, as the file may be all one line."""
    entries = ijson.sendable_list()
    parser, found, number, first_problem = ijson.items_coro(entries, "item", use_float=True), False, 0, ""
    try:
        for text in pieces:
            if text:  # nothing at all would mean the end
                parser.send(text.encode(errors="replace"))
            for entry in entries:
                number += 1
                try:
                    yield _planet(entry)
                    found = True
                except ValueError as error:
                    first_problem = first_problem or f"entry {number}: {error}"
                    yield SkippedLine(number, str(error), "entry")
            entries.clear()
        with contextlib.suppress(*([ijson.IncompleteJSONError] if force else [])):
            parser.close()
    except (ijson.JSONError, UnicodeError) as error:
        cause = str(error).strip("b'\"").splitlines()[0].split("\\n")[0]
        raise InputError(f"{name}: cut short or not JSON after entry {number} ({cause})") from None
    if not found:
        raise InputError(f"{name}: no orbit found ({first_problem or 'the list is empty'})")
