"""Tables on their way out: structured arrays, which every table library takes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[np.void]


def table_of(columns: Mapping[str, NDArray[Any]]) -> Table:
    table = np.empty(len(next(iter(columns.values()))), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def table_of_rows(kinds: Mapping[str, type], rows: Iterable[Sequence[Any]]) -> Table:
    """None becomes NaN, or empty text."""
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    return table_of(
        {
            name: np.array([cell or "" for cell in cells] if kind is str else cells, kind)
            for (name, kind), cells in zip(kinds.items(), columns, strict=True)
        }
    )
