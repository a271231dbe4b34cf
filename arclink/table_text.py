"""Tables on their way in: as the CSV or ECSV that the commands read, so that both are read by the same code."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import ArclinkError

Texts = NDArray[np.object_]


def columns_of(table: Any) -> dict[str, Any] | None:
    """The columns of a table of pandas, astropy, pyarrow or NumPy, or of a mapping. None for anything else."""
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif hasattr(table, "reset_index") and hasattr(table, "columns"):  # pandas, whose index may hold a column
        levels = [name for name in table.index.names if name is not None and name not in table.columns]
        pairs = [*table.items(), *((name, table.index.get_level_values(name)) for name in levels)]
    elif (names := _column_names(table)) is not None:
        pairs = [(name, table[name]) for name in names]
    else:
        return None
    titles = [_text(name) for name, _ in pairs]
    if len(set(titles)) < len(titles):
        raise ArclinkError(f"the table has two columns named {max(titles, key=titles.count)}")
    return {title: column for title, (_, column) in zip(titles, pairs, strict=True)}


def _column_names(table: Any) -> Sequence[str] | None:
    if isinstance(table, np.ndarray):
        return table.dtype.names
    return next((getattr(table, name) for name in ("colnames", "column_names") if hasattr(table, name)), None)


def as_text(columns: Mapping[str, Any], name: str) -> tuple[bytes, int]:
    """ECSV if a column has a unit, a time scale or a frame, and else CSV; and the number of lines above the rows."""
    described = {title: column for title, column in columns.items() if _is_described(column)}
    if not described:
        return as_csv(columns, name), 1
    from astropy.table import Table
    from astropy.time import Time

    table, text = Table(), io.StringIO()
    for title, column in _of_one_length(_cells(columns, described), name).items():
        table[title] = column if title in described else column.astype(str)
    table.write(text, format="ascii.ecsv", delimiter=",", serialize_method={Time: "jd1_jd2"})
    content = text.getvalue()
    return content.encode(errors="replace"), content.count("\n") - len(table)


def as_csv(columns: Mapping[str, Any], name: str) -> bytes:
    cells, text = _of_one_length(_cells(columns, {}), name), io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(cells)
    writer.writerows(zip(*cells.values(), strict=True))
    return text.getvalue().encode(errors="replace")


def _is_described(column: Any) -> bool:
    is_astropys = any(kind.__module__.startswith("astropy.") for kind in type(column).__mro__)
    return is_astropys and (not isinstance(column, np.ndarray) or getattr(column, "unit", None) is not None)


def _cells(columns: Mapping[str, Any], described: Mapping[str, Any]) -> dict[str, Any]:
    """Without the columns whose cells are arrays."""
    cells = {title: column if title in described else _texts(column) for title, column in columns.items()}
    return {title: column for title, column in cells.items() if column.ndim < 2}


def _of_one_length(cells: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A single value stands for a whole column."""
    lengths = {title: len(column) for title, column in cells.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise ArclinkError(f"{name}: {shortest} has {lengths[shortest]} values, and {longest} {lengths[longest]}")
    count = max(lengths.values(), default=1)
    return {
        title: column if column.ndim else np.broadcast_to(column, (count,), subok=True)
        for title, column in cells.items()
    }


def _texts(column: Any) -> Texts:
    """Of the column's shape. Missing values are empty."""
    is_masked = np.asarray(column.mask) if hasattr(column, "filled") else False
    for to_list in ("to_pylist", "to_list"):  # as an array, long integers with a gap among them would become floats
        if hasattr(column, to_list):
            column = getattr(column, to_list)()
    values = np.fromiter(column, object) if isinstance(column, list | tuple) else np.asarray(column)
    texts = np.empty(values.shape, object)
    if values.dtype.kind == "M":
        texts[...] = np.where(np.isnat(values), "", np.datetime_as_string(values, "us"))
    elif values.ndim < 2:
        texts.flat[:] = list(map(_text, values.ravel().tolist()))
    texts[np.broadcast_to(is_masked, values.shape)] = ""
    return texts


def _text(value: object) -> str:
    """A float keeps all its digits, and a whole one is written as an integer: pandas makes floats of numeric names."""
    if isinstance(value, float | np.floating):
        text = "" if np.isnan(value) else repr(float(value))
        return text.removesuffix(".0") if abs(float(value)) < 2**53 else text  # a larger one may be a rounded id
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, list | dict | np.ndarray) and not hasattr(value, "unit"):
        return ""  # such as a cut-out image, which no field takes
    return " ".join((value.decode(errors="replace") if isinstance(value, bytes) else str(value)).splitlines())
