"""What a file says about its columns and its frame, beside their names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from app.formats.ledger import shown
from app.formats.streams import InputError

_J2000 = re.compile(r"(J ?)?2000([.,]0*)?|ICR[SF]", re.IGNORECASE)


@dataclass(frozen=True)
class Declared:
    """By the columns' names."""

    units: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, str] = field(default_factory=dict)
    unix_times: bool = False
    single_precision: frozenset[str] = frozenset()
    other_frame: str = ""  # of the positions, unless it is ICRS or J2000


NOTHING_DECLARED = Declared()


def is_j2000(equinox: str) -> bool:
    return bool(_J2000.fullmatch(equinox))


def other_frame(system: str, equinox: str = "") -> str:
    """Its name; empty for ICRS and J2000, and where nothing is stated."""
    kind = system.lower().removeprefix("eq_")
    if kind in ("icrs", "icrf") or (kind in ("", "fk5", "j2000", "equatorial") and is_j2000(equinox or "2000")):
        return ""
    return f"{shown(system)} of equinox {shown(equinox)}".lstrip() if equinox else shown(system)


def frame_in(keywords: Mapping[Any, Any]) -> str:
    """`other_frame` by FITS's keywords. EPOCH once meant the equinox, but is also used for the date of observation."""
    stated = {str(name).upper(): value for name, value in keywords.items() if isinstance(value, str | int | float)}
    system, equinox, epoch = (
        str(stated.get(name, stated.get(older, ""))).strip()
        for name, older in (("RADESYS", "RADECSYS"), ("EQUINOX", ""), ("EPOCH", ""))
    )
    return other_frame(system, equinox or (epoch if re.fullmatch(r"B?1950(\.0*)?", epoch) else ""))


def frame_complaint(frame: str) -> str:
    return frame and f"the positions are in the frame {frame}, not ICRS or J2000"


def refuse_frame(frame: str, name: str) -> None:
    if frame:
        raise InputError(f"{name}: {frame_complaint(frame)}")
