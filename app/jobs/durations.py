"""Lengths of time as people write and read them."""

import math
import re

_NUMBER = r"(\d+(?:\.\d+)?)"
_DURATION = re.compile(f"(?:{_NUMBER}d)?(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?", re.ASCII)
_UNIT_SECONDS = (86_400, 3_600, 60, 1)


def parse_duration(text: str) -> float | None:
    """The seconds in the likes of 30s, 90m, 1.5h, 1h30m and 2d; None for anything else."""
    match = _DURATION.fullmatch(text.strip().lower())
    if match is None or not any(match.groups()):
        return None
    return sum(float(number) * unit for number, unit in zip(match.groups("0"), _UNIT_SECONDS, strict=True))


def duration_text(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    if seconds < 120:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
