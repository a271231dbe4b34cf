"""Types of the values that clients send, bounded so that the database and the kernels can take any of them."""

import contextlib
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Path
from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from app.astro.constants import ARCSEC
from app.astro.timescales import mjd_of_moment, moment_of

MAX_ID = 2**31 - 1
ARCSEC_PER_HOUR = 24 * ARCSEC  # in radians a day


def to_mjd(moment: datetime) -> float:
    return mjd_of_moment(moment)


def from_mjd(mjd_utc: float) -> datetime:
    """To the millisecond."""
    return moment_of(mjd_utc)


def _in_utc(moment: datetime) -> datetime:
    if not 1000 <= moment.year < 9000:
        raise ValueError("the year is out of range")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _read_moment(value: object) -> datetime:
    text = str(value).strip()
    if "T" in text:
        text = text.replace(" ", "+")  # the + of an offset arrives as a space unless it was escaped
    try:
        return _in_utc(datetime.fromisoformat(text))
    except ValueError:
        raise ValueError("expected a time such as 2024-03-01T09:30:00Z") from None


def _read_mjd(value: object) -> float:
    try:
        mjd_utc = float(str(value))
    except ValueError:
        mjd_utc = float("nan")
        with contextlib.suppress(ValueError):
            mjd_utc = to_mjd(_read_moment(value))
    if not to_mjd(datetime(1900, 1, 1, tzinfo=UTC)) <= mjd_utc <= to_mjd(datetime(2100, 1, 1, tzinfo=UTC)):
        raise ValueError("expected a UTC time in 1900-2099, such as 2024-03-01T09:30:00Z or the MJD 60370.4")
    return mjd_utc


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("text cannot hold a NUL character")
    return text


Id = Annotated[int, Field(ge=1, le=MAX_ID)]
PathId = Annotated[int, Path(ge=1, le=MAX_ID)]
Count = Annotated[int, Field(ge=0, le=MAX_ID)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_storable)]
Comment = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
Moment = Annotated[datetime, BeforeValidator(_read_moment)]
# Sent as ISO 8601 or as an MJD; held as an MJD.
MjdUtc = Annotated[
    float,
    BeforeValidator(_read_mjd),
    WithJsonSchema({"type": "string", "examples": ["2024-03-01T09:30:00Z", "60370.4"]}),
]
