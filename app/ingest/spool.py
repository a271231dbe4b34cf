"""Observations sorted into numbered bins in a temporary file, so that memory does not grow with the input."""

import pickle
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.astro.compiled import Ints
from app.errors import ArclinkError
from app.formats.observations import FIELDS, Observations, blank_observations, is_absent

_IN_MEMORY_BYTES = 1 << 26


def _narrowed(column: NDArray[Any]) -> NDArray[Any]:
    return column.astype(f"S{np.strings.str_len(column).max()}") if column.dtype.kind == "S" else column


class Spool:
    """Each row carries an integer label. Columns that are wholly absent take no space."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="arclink-")  # noqa: SIM115
        self._offsets: dict[int, list[int]] = defaultdict(list)
        self._counts: Counter[int] = Counter()

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Observations, labels: Ints, bins: Ints) -> None:
        columns = {name: _narrowed(rows[name]) for name in FIELDS if not is_absent(rows[name]).all()}
        order = np.argsort(bins, kind="stable")
        numbers, starts = np.unique(bins[order], return_index=True)
        for number, chosen in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
            self._offsets[number].append(self._file.seek(0, 2))
            self._counts[number] += len(chosen)
            try:
                pickle.dump((labels[chosen], {name: column[chosen] for name, column in columns.items()}), self._file)
            except OSError as error:
                raise ArclinkError(f"cannot write in {tempfile.gettempdir()} ({error.strerror}); set TMPDIR") from error

    def batches(self, size: int) -> Iterator[tuple[Observations, Ints]]:
        """Rows and labels of whole bins, in the order of their numbers, about `size` rows at a time."""
        numbers: list[int] = []
        for number in sorted(self._counts):
            if numbers and sum(self._counts[taken] for taken in (*numbers, number)) > size:
                yield self._load(numbers)
                numbers = []
            numbers.append(number)
        if numbers:
            yield self._load(numbers)

    def _load(self, numbers: list[int]) -> tuple[Observations, Ints]:
        rows = blank_observations(sum(self._counts[number] for number in numbers))
        labels, start = np.empty(len(rows), dtype=np.int64), 0
        for offset in (offset for number in numbers for offset in self._offsets[number]):
            self._file.seek(offset)
            part_labels, columns = pickle.load(self._file)
            part = slice(start, start + len(part_labels))
            labels[part], start = part_labels, part.stop
            for name, column in columns.items():
                rows[name][part] = column
        return rows, labels
