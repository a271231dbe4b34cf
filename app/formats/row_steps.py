"""What some tables' rows need before they are ADES records. Each step mends `values`, or raises RecordError."""

import math
import re
from collections.abc import Callable, Sequence

from app.formats import ztf_columns
from app.formats.ades import NULLS, ROUNDED, RecordError, plain_number, plain_text
from app.formats.declared import is_j2000

Row = Sequence[str]
Values = dict[str, str]  # by lower-case ADES name
Step = Callable[[Row, Values], None]

EXACT_IN_32_BITS = 2**24
_NANOJANSKY_MAG = 31.4
_UNMARKED = re.compile(r"\d+[: ]")


def mask(name: str, index: int, row: Row, values: Values) -> None:
    if row[index].lower() in ("true", "1"):
        values[name] = ""


def scale(name: str, factor: float, _: Row, values: Values) -> None:
    if math.isfinite(number := plain_number(values[name])):
        values[name] = repr(number * factor)


def mag_of_flux(index: int, row: Row, values: Values) -> None:
    if 0 < (flux := plain_number(row[index])) < math.inf:
        values["mag"] = f"{_NANOJANSKY_MAG - 2.5 * math.log10(flux):.3f}"


def refuse_unmarked_hours(_: Row, values: Values) -> None:
    if _UNMARKED.match(values["ra"]):
        raise RecordError("ra is written as hours are, but its column is in degrees")


def refuse_decimal_ra(_: Row, values: Values) -> None:
    if math.isfinite(plain_number(values["ra"])):
        raise RecordError("ra is a plain number, but its column is sexagesimal")


def require_j2000(index: int, row: Row, _: Values) -> None:
    if row[index] not in NULLS and not is_j2000(row[index]):
        raise RecordError("the equinox is not J2000")


def refuse_rounded(field: str, _: Row, values: Values) -> None:
    """For a column of 32-bit floats."""
    if abs(plain_number(values[field.lower()])) >= EXACT_IN_32_BITS:
        raise RecordError(f"{field} is {ROUNDED}")


def zero_is_no_name(_: Row, values: Values) -> None:
    if values["trksub"] in ("0", "0.0"):
        values["trksub"] = ""


def ztf_band(index: int, row: Row, values: Values) -> None:
    values["band"] = ztf_columns.band_of(row[index])


def ztf_designation(index: int, is_the_name: bool, row: Row, values: Values) -> None:
    if designation := ztf_columns.designation_of(plain_text(row[index])):
        values.update(designation)
        if is_the_name:
            values["trksub"] = ""
