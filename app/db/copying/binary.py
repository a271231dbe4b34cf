"""COPY's binary format, laid out by NumPy: no Python object is made for a row or a value."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ARRAY, BigInteger, Boolean, Column, DateTime, Double, Integer, SmallInteger, Table, Text

HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"


class NumberForm(NamedTuple):
    dtype: str  # of its bytes
    oid: int  # which an array names as that of its elements
    sender: str  # the SQL function that gives those bytes


NUMBERS: dict[type, NumberForm] = {
    Boolean: NumberForm("?", 16, "boolsend"),
    SmallInteger: NumberForm(">i2", 21, "int2send"),
    Integer: NumberForm(">i4", 23, "int4send"),
    BigInteger: NumberForm(">i8", 20, "int8send"),
    Double: NumberForm(">f8", 701, "float8send"),
}
_POSTGRES_EPOCH = np.datetime64("2000-01-01", "us")
_NULL = -1  # as a length


class _Field(NamedTuple):
    data: NDArray[np.uint8]  # [row, byte], padded at the end
    lengths: NDArray[np.int64]


def can_encode(column: Column[Any], values: NDArray[Any]) -> bool:
    kind = values.dtype.kind
    if isinstance(column.type, ARRAY):
        return type(column.type.item_type) in NUMBERS and values.ndim == 2
    if type(column.type) in NUMBERS:
        return kind in ("biuf" if isinstance(column.type, Double) else "biu")
    return kind in "SU" if isinstance(column.type, Text) else isinstance(column.type, DateTime) and kind == "M"


def _as_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(values).view(np.uint8).reshape(len(values), -1)


def _numbers(column: Column[Any], values: NDArray[Any], form: str) -> NDArray[Any]:
    converted = values.astype(form)
    if converted.dtype.kind == "i" and not np.array_equal(converted, values):
        raise OverflowError(f"a value is too large for {column}")
    return converted


def _arrays(column: Column[Any], values: NDArray[Any], number: NumberForm) -> NDArray[Any]:
    form, oid = number.dtype, number.oid
    elements = np.dtype([("length", ">i4"), ("value", form)])
    arrays = np.empty(len(values), [("header", ">i4", 5), ("elements", elements, (values.shape[1],))])
    dimensions, has_nulls, lower_bound = 1, 0, 1
    arrays["header"] = dimensions, has_nulls, oid, values.shape[1], lower_bound
    arrays["elements"]["length"], arrays["elements"]["value"] = np.dtype(form).itemsize, _numbers(column, values, form)
    return arrays


def _field(column: Column[Any], values: NDArray[Any]) -> _Field:
    """In a nullable column, NaN and empty text become null, as does an array that begins with NaN."""
    if isinstance(column.type, Text):
        text = values if values.dtype.kind == "S" else np.strings.encode(values, "utf-8")
        lengths = np.strings.str_len(text)
        data = _as_bytes(text)[:, : lengths.max()]
        return _Field(data, np.where((lengths == 0) & bool(column.nullable), _NULL, lengths))
    if isinstance(column.type, DateTime):
        data = _as_bytes((values - _POSTGRES_EPOCH).astype("m8[us]").astype(">i8"))
    elif isinstance(column.type, ARRAY):
        data = _as_bytes(_arrays(column, values, NUMBERS[type(column.type.item_type)]))
    else:
        data = _as_bytes(_numbers(column, values, NUMBERS[type(column.type)].dtype))
    lengths = np.full(len(values), data.shape[1])
    if column.nullable and values.dtype.kind == "f":
        lengths[np.isnan(values.reshape(len(values), -1)[:, 0])] = _NULL
    return _Field(data, lengths)


def encode(table: Table, columns: Mapping[str, NDArray[Any]]) -> NDArray[np.uint8]:
    """One or more rows. Each is first laid out at full width, and then loses its padding."""
    fields = [_field(table.c[name], values) for name, values in columns.items()]
    parts = [_as_bytes(np.full(len(fields[0].data), len(fields), ">i2"))]
    for field in fields:
        parts += [_as_bytes(field.lengths.astype(">i4")), field.data]
    rows = np.hstack(parts)
    ends = np.cumsum([part.shape[1] for part in parts])[2::2]
    padded = [
        (field, end) for field, end in zip(fields, ends, strict=True) if field.lengths.min() < field.data.shape[1]
    ]
    if not padded:
        return rows.ravel()
    is_used = np.ones(rows.shape, np.bool_)
    for field, end in padded:
        width = field.data.shape[1]
        is_used[:, end - width : end] = np.arange(width) < field.lengths[:, None]
    return rows[is_used]
