"""What the readers of Parquet and FITS share. Rows are numbered from 1."""

import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any

from app.formats.ades import Record, to_observations
from app.formats.column_mapping import Plan, TableOptions
from app.formats.ledger import printable, shown
from app.formats.observations import Observations
from app.formats.opened import OpenedBytes
from app.formats.streams import InputError, Limits, on_disk

ROWS_AT_ONCE = 20_000
LONGEST_VALUE = 200

Batch = dict[int, list[str]]  # the texts of some rows, by the column's index
_BatchReader = Callable[[IO[bytes], str, Limits, TableOptions], Iterator[tuple[Plan, Batch]]]


def read_batches(file: OpenedBytes, read: _BatchReader, kind: str) -> Iterator[Observations]:
    return to_observations(_records(file, read, kind), file.ledger)


def _records(file: OpenedBytes, read: _BatchReader, kind: str) -> Iterator[Record]:
    ledger = file.ledger
    with on_disk(file.blocks) as copy:
        for plan, batch in _guarded(read(copy, ledger.name, file.limits, file.options), ledger.name, kind):
            row = [""] * len(plan.names)
            for values in zip(*batch.values(), strict=True):
                for index, value in zip(batch, values, strict=True):
                    row[index] = value
                ledger.total += 1
                yield plan.record(row, ledger, ledger.total)


def _guarded(batches: Iterator[tuple[Plan, Batch]], name: str, kind: str) -> Iterator[tuple[Plan, Batch]]:
    """Both libraries meet a damaged file with warnings, and with errors of every class."""
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = next(batches, None)
        except InputError:
            raise
        except Exception as error:
            detail = printable(str(error).strip().split("\n")[0][:100])
            raise InputError(f"{name}: the {kind} file is damaged or truncated ({detail})") from error
        if batch is None:
            return
        yield batch


def check_rows(n_rows: int, name: str, limits: Limits) -> None:
    if n_rows > limits.max_lines:
        raise InputError(f"{name}: more than the limit of {limits.max_lines:,} rows")


def many_values(column: str, name: str) -> InputError:
    return InputError(f"{name}: column {shown(column)} holds more than one value in a row")


def text_of(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else "" if value is None else str(value)
    return text.strip(" \0")[:LONGEST_VALUE]
