"""The MPC's one-line orbit format (MPCORB): heliocentric elements, ecliptic J2000."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from app.astro.constants import GM_SUN
from app.astro.timescales import date_of, mjd_of_date
from app.formats.streams import InputError

MAX_HEADER_LINES = 200

_COLUMNS = {  # first and last, counted from 1 as the MPC does
    "designation": (1, 7),
    "H": (9, 13),
    "G": (15, 19),
    "epoch": (21, 25),
    "mean anomaly": (27, 35),
    "argument of perihelion": (38, 46),
    "node": (49, 57),
    "inclination": (60, 68),
    "eccentricity": (71, 79),
    "mean motion": (81, 91),
    "semi-major axis": (93, 103),
    "uncertainty": (106, 106),
    "observations": (118, 122),
    "oppositions": (124, 126),
    "arc": (128, 136),
    "rms": (138, 141),
    "computer": (151, 160),
    "flags": (162, 165),
    "name": (167, 194),
    "last observation": (195, 202),
}
_SLICES = {name: slice(first - 1, last) for name, (first, last) in _COLUMNS.items()}
LAST_ELEMENT_COLUMN = _COLUMNS["semi-major axis"][1]
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_PACKED_DATE = re.compile(r"[A-V][0-9][0-9][1-9A-C][1-9A-V]")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.[0-9]*|\.[0-9]+)")
ORBIT_LIKE = re.compile(r"[0-9][.,][0-9]{5}")  # tells a damaged line from the header's prose
_TYPE_CODES = {"Mars-crosser": 5, "Hungaria": 6, "Hilda": 8, "Trojan": 9, "Centaur": 10, "TNO": 10}
_NEAR_EARTH = 2048


@dataclass(frozen=True, slots=True, kw_only=True)
class MinorPlanet:
    """One line. Angles are in radians."""

    designation: str  # packed
    name: str = ""
    h_mag: float | None = None
    slope: float | None = None
    epoch_mjd_tt: float  # a whole number: the format has no place for the time of day
    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float
    uncertainty: str = ""  # the MPC's U: a digit, or E, D or F
    n_observations: int | None = None
    n_oppositions: int | None = None
    arc: str = ""  # "2011-2019" or "12 days"
    rms_arcsec: float | None = None
    computer: str = ""
    flags: int = 0
    last_observed: date | None = None


@dataclass(frozen=True, slots=True)
class SkippedLine:
    number: int
    reason: str
    unit: str = "line"  # that `number` counts


def parse_lines(lines: Iterable[str], name: str) -> Iterator[MinorPlanet | SkippedLine]:
    found = False
    skipped: list[SkippedLine] = []  # held back until the file proves to be MPCORB
    first_problem = ""
    for number, line in enumerate(lines, 1):
        if not line.strip().strip("-\x1a"):
            continue
        try:
            planet = parse_line(line)
        except ValueError as error:
            first_problem = first_problem or f"line {number}: {error}"
            if found:
                yield SkippedLine(number, str(error))
            elif number > MAX_HEADER_LINES:
                break
            elif ORBIT_LIKE.search(line):
                skipped.append(SkippedLine(number, str(error)))
        else:
            if not found:
                yield from skipped
            found = True
            yield planet
    if not found:
        problem = f"line {skipped[0].number}: {skipped[0].reason}" if skipped else first_problem
        raise InputError(f"{name}: no MPCORB line found ({problem or 'the file is empty'})")


def parse_line(line: str) -> MinorPlanet:
    """Raises ValueError naming the field at fault. The columns after the elements may be absent."""
    if len(line) < LAST_ELEMENT_COLUMN:
        raise ValueError(f"{len(line)} characters, but the elements end in column {LAST_ELEMENT_COLUMN}")
    field = {name: line[columns].strip() for name, columns in _SLICES.items()}
    if not field["designation"] or not field["designation"].isprintable():
        raise _fault(field, "designation", "is not a packed designation")
    planet = MinorPlanet(
        designation=field["designation"],
        name=" ".join(field["name"].split()),
        epoch_mjd_tt=_epoch(field),
        h_mag=_decimal(field, "H", -10, 100) if field["H"] else None,
        slope=_decimal(field, "G", -10, 10) if field["G"] else None,
        mean_anomaly=math.radians(_decimal(field, "mean anomaly", -360, 360)),
        peri=math.radians(_decimal(field, "argument of perihelion", 0, 360)),
        node=math.radians(_decimal(field, "node", 0, 360)),
        i=math.radians(_decimal(field, "inclination", 0, 180)),
        e=_decimal(field, "eccentricity", 0, 0.9999999),
        a=_decimal(field, "semi-major axis", 0.01, 1e9),
        # These only describe the fit, so an odd one does not cost the orbit.
        uncertainty=field["uncertainty"],
        n_observations=int(field["observations"]) if field["observations"].isdecimal() else None,
        n_oppositions=int(field["oppositions"]) if field["oppositions"].isdecimal() else None,
        arc=field["arc"],
        rms_arcsec=float(field["rms"]) if _DECIMAL.fullmatch(field["rms"]) else None,
        computer=field["computer"],
        flags=int(field["flags"], 16) if re.fullmatch("[0-9A-Fa-f]{4}", field["flags"]) else 0,
        last_observed=compact_date(field["last observation"]),
    )
    # The line states a twice, which catches a garbled or displaced digit.
    if not math.isclose(_decimal(field, "mean motion", 0, 1e3), _motion_deg(planet.a), rel_tol=1e-3, abs_tol=2e-8):
        raise _fault(field, "mean motion", f"does not match a = {planet.a} au")
    return planet


def format_line(planet: MinorPlanet) -> str:
    """Raises ValueError for what the format cannot hold, such as an unbound orbit."""
    if not (planet.a > 0 and 0 <= round(planet.e, 7) < 1):
        raise ValueError(f"MPCORB holds only bound orbits, and e is {planet.e:.4f}")
    field = {
        "designation": planet.designation.ljust(7),
        "H": _fixed(planet.h_mag, 5, 2),
        "G": _fixed(planet.slope, 5, 2),
        "epoch": _pack_date(planet.epoch_mjd_tt),
        "mean anomaly": _angle(planet.mean_anomaly),
        "argument of perihelion": _angle(planet.peri),
        "node": _angle(planet.node),
        "inclination": _angle(planet.i),
        "eccentricity": f"{planet.e:.7f}",
        "mean motion": _fixed(_motion_deg(planet.a), 11, 8),
        "semi-major axis": _fixed(planet.a, 11, 7),
        "uncertainty": planet.uncertainty,
        "observations": str(planet.n_observations or ""),
        "oppositions": str(planet.n_oppositions or ""),
        "arc": planet.arc,
        "rms": _fixed(planet.rms_arcsec, 4, 2),
        "computer": planet.computer.ljust(10),
        "flags": f"{planet.flags:04X}",
        "name": planet.name.ljust(28),
        "last observation": f"{planet.last_observed:%Y%m%d}" if planet.last_observed else "",
    }
    line = ""
    for name, (first, last) in _COLUMNS.items():
        if len(field[name]) > last - first + 1 or not (field[name].isascii() and field[name].isprintable()):
            raise _fault(field, name, "does not fit")
        line += field[name].rjust(last - len(line))
    return line


def orbit_flags(orbit_class: str, a: float, e: float) -> int:
    """The MPC's code for one of `elements.ORBIT_CLASSES`, with its bit for a near-Earth object."""
    if orbit_class != "NEO":
        return _TYPE_CODES.get(orbit_class, 0)
    atira, aten, apollo, amor = 1, 2, 3, 4
    if a < 1:
        return _NEAR_EARTH | (atira if a * (1 + e) < 0.983 else aten)
    return _NEAR_EARTH | (apollo if a * (1 - e) < 1.017 else amor)


def calendar_date(mjd: float) -> date:
    return date_of(mjd)


def _fault(field: dict[str, str], name: str, problem: str) -> ValueError:
    first, last = _COLUMNS[name]
    return ValueError(f"{name} {field[name]!r} in columns {first}-{last} {problem}")


def _decimal(field: dict[str, str], name: str, lowest: float, highest: float) -> float:
    if not _DECIMAL.fullmatch(field[name]):
        raise _fault(field, name, "is not a number with a decimal point")
    value = float(field[name])
    if not lowest <= value <= highest:
        raise _fault(field, name, f"is outside {lowest} to {highest}")
    return value


def _epoch(field: dict[str, str]) -> float:
    packed = field["epoch"]
    if not _PACKED_DATE.fullmatch(packed):
        raise _fault(field, "epoch", "is not a packed date such as K2555")
    try:
        day = date(100 * int(packed[0], 32) + int(packed[1:3]), int(packed[3], 32), int(packed[4], 32))
    except ValueError:
        raise _fault(field, "epoch", "is not a day of the calendar") from None
    return float(mjd_of_date(day))


def _pack_date(mjd_tt: float) -> str:
    day = calendar_date(mjd_tt)
    if mjd_tt % 1 or not 1000 <= day.year < 3200:
        raise ValueError(f"an MPCORB epoch is 0 h TT of a day in 1000-3199, not MJD {mjd_tt}")
    return f"{_DIGITS[day.year // 100]}{day.year % 100:02}{_DIGITS[day.month]}{_DIGITS[day.day]}"


def compact_date(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None


def _motion_deg(a: float) -> float:
    """Kepler's third law, in degrees a day."""
    return math.degrees(math.sqrt(GM_SUN / a**3))


def _angle(radians: float) -> str:
    return f"{round(math.degrees(radians) % 360, 5) % 360:.5f}"


def _fixed(value: float | None, width: int, decimals: int) -> str:
    """A number that gives up decimals, as the MPC's do, rather than overflow its columns."""
    if value is None:
        return ""
    while decimals and len(f"{value:.{decimals}f}") > width:
        decimals -= 1
    return f"{value:#.{decimals}f}"
