"""How the pages and the commands write numbers and times."""

import math
from datetime import UTC, datetime
from typing import Protocol

from app.db.clauses import Record
from app.review.candidates.clauses import NEGLIGIBLE

ABSENT = "–"


def count_of(n: int, noun: str) -> str:
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def probability(value: float) -> str:
    if value < NEGLIGIBLE:
        return f"< {100 * NEGLIGIBLE:.4f}%"
    percent = 100 * value
    return f"{percent:.{max(0, 1 - math.floor(math.log10(percent)))}f}%"


def fixed(value: float | None, decimals: int) -> str:
    return ABSENT if value is None else f"{value:,.{decimals}f}"


def with_sigma(value: float, sigma: float) -> str:
    """To two digits of the uncertainty."""
    if not (math.isfinite(sigma) and sigma > 0):
        return f"{value:.4f}"
    decimals = min(max(0, 1 - math.floor(math.log10(sigma))), 9)
    return f"{value:.{decimals}f} ± {sigma:.{decimals}f}"


def span(days: float) -> str:
    return f"{days:.1f} d" if days < 100 else f"{days:.0f} d" if days < 730 else f"{days / 365.25:.1f} y"


def moment(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


class _Classified(Protocol):
    @property
    def orbit_class(self) -> str: ...
    @property
    def class_is_uncertain(self) -> bool: ...


def class_text(orbit: _Classified | Record) -> str:
    return f"{orbit.orbit_class} (uncertain)" if orbit.class_is_uncertain else str(orbit.orbit_class)


def member_rms(member: Record) -> str:
    """Per axis, over the detections that the fit used."""
    columns = (member.residual_east_arcsec, member.residual_north_arcsec, member.used)
    squares = [east**2 + north**2 for east, north, used in zip(*columns, strict=True) if used] if member.used else []
    return f"{math.sqrt(sum(squares) / (2 * len(squares))):.2f}″" if squares else ABSENT
