"""Angles written in hours or degrees, minutes and seconds."""

import re
from typing import NamedTuple

# All three parts are needed: a spreadsheet shortens 10:00:24.0 to 00:24.0.
_SEXAGESIMAL = re.compile(
    r"""([+-]?)\ ?(\d{1,3})(?:([hd°])\ ?|[:\ ]\ ?)
    (\d\d?)(?:[m':\ \N{PRIME}]\ ?)
    (\d\d?)(?:[.,](\d{0,15}))?(?:[s"]|''|\N{PRIME}{2})?""",
    re.ASCII | re.VERBOSE | re.IGNORECASE,
)


class Angle(NamedTuple):
    degrees: float
    step_arcsec: float  # of its last digit


def sexagesimal(text: str, in_hours: bool) -> Angle | None:
    """`in_hours` holds unless the text has its own unit, as in 10h00m24s or 150d06m00s."""
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        return None
    sign, whole, unit, minutes, seconds, decimals = match.groups("")
    exact_seconds = float(f"{seconds}.{decimals}")
    if int(minutes) >= 60 or exact_seconds > 60:  # rounding can print 60.00
        return None
    scale = 15 if (unit.lower() == "h" if unit else in_hours) else 1
    size = scale * (int(whole) + int(minutes) / 60 + exact_seconds / 3600)
    return Angle(-size if sign == "-" else size, scale / 10 ** len(decimals))
