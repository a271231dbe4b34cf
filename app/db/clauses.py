"""What queries of any table share."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import ARRAY, ColumnElement, Integer, Row, any_, literal

Record = Row[*tuple[Any, ...]]
LARGEST_ID = 2**31 - 1


def among(column: ColumnElement[Any], ids: Iterable[int]) -> ColumnElement[bool]:
    """IN, with one parameter however many ids there are."""
    return column == any_(literal([int(value) for value in ids], ARRAY(Integer)))
