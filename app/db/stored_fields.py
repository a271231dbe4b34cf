"""How a record's fields are stored: as the columns of a table, and as the rows of a NumPy array."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic.fields import FieldInfo
from sqlalchemy import ARRAY, Boolean, Column, Double, Integer, Text
from sqlalchemy.types import TypeEngine

Fields = Mapping[str, FieldInfo]


@dataclass(frozen=True)
class Size:
    """The room that a field has in an array's row: exactly so many entries of a list, or at most so many bytes."""

    count: int


class _Form(NamedTuple):
    sql: TypeEngine[Any]
    numpy: str


# The types that a stored field can have. In an array, NaN stands for None.
_FORMS: dict[object, _Form] = {
    bool: _Form(Boolean(), "?"),
    int: _Form(Integer(), "<i4"),
    float: _Form(Double(), "<f8"),
    float | None: _Form(Double(), "<f8"),
    str: _Form(Text(), "S{size}"),
    list[bool]: _Form(ARRAY(Boolean), "({size},)?"),
    list[float]: _Form(ARRAY(Double), "({size},)<f8"),
}


def is_nullable(field: FieldInfo) -> bool:
    return field.annotation == float | None


def _form_of(name: str, field: FieldInfo) -> _Form:
    if field.annotation not in _FORMS:
        raise TypeError(f"the field {name} cannot be stored: no column is known for {field.annotation}")
    return _FORMS[field.annotation]


def _server_default(field: FieldInfo) -> str | None:
    if field.is_required() or field.default is None:
        return None
    if isinstance(field.default, list):
        return "{" + ",".join(map(json.dumps, field.default)) + "}"
    return field.default if isinstance(field.default, str) else json.dumps(field.default)


def columns_of(fields: Fields) -> list[Column[Any]]:
    return [
        Column(name, _form_of(name, field).sql, nullable=is_nullable(field), server_default=_server_default(field))
        for name, field in fields.items()
    ]


def _numpy_form(name: str, field: FieldInfo) -> str:
    form = _form_of(name, field).numpy
    size = next((mark.count for mark in field.metadata if isinstance(mark, Size)), None)
    if size is None and "{size}" in form:
        raise TypeError(f"the field {name} cannot be stored: a list or a text needs a Size")
    return form.format(size=size)


def dtype_of(fields: Fields) -> np.dtype[np.void]:
    return np.dtype([(name, _numpy_form(name, field)) for name, field in fields.items()])
