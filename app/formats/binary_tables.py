"""Observations from Parquet and FITS tables. Rows are numbered from 1."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from app.formats.ades import Record, to_observations
from app.formats.astropy_header import declared_in, require_icrf
from app.formats.column_mapping import Declared, Plan, TableOptions, mjd_of_parts
from app.formats.column_names import key, scale_in
from app.formats.extras import optional
from app.formats.ledger import printable
from app.formats.observations import Observations
from app.formats.opened import OpenedBytes
from app.formats.streams import EXPANSION_GRACE, InputError, Limits, on_disk

_ROWS_AT_ONCE = 20_000
_LEAST_ROW_BYTES = 50  # as text; runs of equal values take next to nothing in Parquet
_LONGEST_VALUE = 200
_FITS_BLOCK = 2880
_MOST_FITS_COLUMNS = 999
_MOST_FITS_TABLES = 100
_YAML_MARKS = ("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--", "--END-ASTROPY-SERIALIZED-COLUMNS--")

Batch = dict[int, list[str]]  # the texts of some rows, by the column's index
_BatchReader = Callable[[IO[bytes], str, Limits, TableOptions], Iterator[tuple[Plan, Batch]]]


def read_parquet(file: OpenedBytes) -> Iterator[Observations]:
    return to_observations(_records(file, _parquet, "Parquet"), file.ledger)


def read_fits(file: OpenedBytes) -> Iterator[Observations]:
    return to_observations(_records(file, _fits, "FITS"), file.ledger)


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


def _check_rows(n_rows: int, name: str, limits: Limits) -> None:
    if n_rows > limits.max_lines:
        raise InputError(f"{name}: more than the limit of {limits.max_lines:,} rows")


def _refuse_single_precision(plan: Plan, index: int, name: str) -> None:
    if index == plan.sources.get("obsTime"):
        column = printable(plan.names[index][:40])
        raise InputError(f"{name}: the times in column {column} are 32-bit numbers, which are minutes coarse")


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else "" if value is None else str(value)
    return text.strip(" \0")[:_LONGEST_VALUE]


def _parquet(file: IO[bytes], name: str, limits: Limits, options: TableOptions) -> Iterator[tuple[Plan, Batch]]:
    parquet, arrow = (optional(module, "parquet", name, "Parquet") for module in ("pyarrow.parquet", "pyarrow"))
    size, table = file.seek(0, 2), parquet.ParquetFile(file)
    schema, metadata = table.schema_arrow, table.metadata
    plan = Plan(schema.names, options, declared_in((schema.metadata or {}).get(b"table_meta_yaml", b"").decode(), name))
    plan.require(name)
    _check_rows(metadata.num_rows, name, limits)
    unpacked = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    if unpacked > limits.max_bytes:
        raise InputError(f"{name}: larger than the limit of {limits.max_bytes:,} bytes")
    if max(unpacked, metadata.num_rows * _LEAST_ROW_BYTES) > EXPANSION_GRACE + limits.max_gzip_ratio * size:
        raise InputError(f"{name}: Parquet expands by more than the limit of {limits.max_gzip_ratio} times")
    used = {index: schema.names[index] for index in plan.used_columns}
    for index, column in used.items():
        if arrow.types.is_nested(schema.types[index]):
            raise InputError(f"{name}: column {printable(column[:40])} holds more than one value in a row")
        if schema.types[index] in (arrow.float32(), arrow.float16()):
            _refuse_single_precision(plan, index, name)
    # As dictionaries, long strings that repeat are not multiplied in memory.
    table, n_read = parquet.ParquetFile(file, read_dictionary=list(used.values())), 0
    for batch in table.iter_batches(_ROWS_AT_ONCE, columns=list(used.values()), use_threads=False):
        n_read += len(batch)
        if n_read > metadata.num_rows:
            break
        yield plan, {index: _arrow_texts(batch.column(column), arrow) for index, column in used.items()}
    if n_read != metadata.num_rows:
        raise ValueError(f"it has not the {metadata.num_rows:,} rows that it states")


def _arrow_texts(column: Any, arrow: Any) -> list[str]:
    if arrow.types.is_dictionary(column.type):
        used = column.indices.unique()
        texts = dict(zip(used.to_pylist(), _arrow_texts(column.dictionary.take(used), arrow), strict=True))
        return [texts[index] for index in column.indices.to_pylist()]
    if arrow.types.is_timestamp(column.type):
        times = np.datetime_as_string(
            column.to_numpy(zero_copy_only=False), timezone="UTC" if column.type.tz else "naive"
        )
        return list(times.tolist())
    if column.type == arrow.float32():  # 21.4, not 21.399999618530273
        column = column.cast(arrow.string())
    return list(map(_text, column.to_pylist()))


def _fits(file: IO[bytes], name: str, limits: Limits, options: TableOptions) -> Iterator[tuple[Plan, Batch]]:
    """The first table that has positions."""
    fits = optional("astropy.io.fits", "astropy", name, "FITS")
    size = file.seek(0, 2)
    if size % _FITS_BLOCK:
        raise InputError(f"{name}: the FITS file is truncated")
    with open(file.fileno(), "rb", closefd=False) as reader:  # astropy would try to write to the other
        reader.seek(0)
        with contextlib.closing(fits.open(reader, character_as_bytes=True, disable_image_compression=True)) as units:
            tables = (unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU))
            plans = []
            for table in itertools.islice(tables, _MOST_FITS_TABLES):
                if table.header["TFIELDS"] > _MOST_FITS_COLUMNS:
                    raise ValueError("too many columns")
                plans.append(plan := Plan(table.columns.names, options, _declared_in_fits(table, name)))
                if plan.has_positions:
                    plan.require(name)
                    yield from _fits_batches(table, plan, name, limits, size)
                    return
    if plans:
        max(plans, key=lambda plan: plan.n_essentials).require(name)
    raise InputError(f"{name}: the FITS file has no table of positions; it may be an image, or truncated")


def _declared_in_fits(table: Any, name: str) -> Declared:
    header = table.header
    require_icrf(str(header.get("RADESYS", "ICRS")), name)
    comments = [str(comment) for comment in header.get("COMMENT", ())]
    if all(mark in comments for mark in _YAML_MARKS):  # only for its check of the frame
        lines = comments[comments.index(_YAML_MARKS[0]) + 1 : comments.index(_YAML_MARKS[1])]
        declared_in("\n".join(lines).replace("\\\n", ""), name)
    scales = {}
    for column in table.columns:
        own = column.coord_type if column.coord_type not in (None, "", "TIME") else None
        if scale := own or scale_in(key(column.name)) or header.get("TIMESYS"):
            scales[column.name] = str(scale).partition("(")[0].strip().lower()
    return Declared({column.name: column.unit for column in table.columns if column.unit}, scales)


def _fits_batches(table: Any, plan: Plan, name: str, limits: Limits, size: int) -> Iterator[tuple[Plan, Batch]]:
    n_rows = table.header["NAXIS2"]
    _check_rows(n_rows, name, limits)
    if table.fileinfo()["datLoc"] + n_rows * max(table.header["NAXIS1"], 1) > size:
        raise InputError(f"{name}: the FITS file is truncated")
    columns = {index: np.asarray(table.data.field(index)) for index in plan.used_columns}
    for index, column in columns.items():
        if column.dtype.kind == "f" and column.itemsize < 8:
            _refuse_single_precision(plan, index, name)
        is_two_part_time = index == plan.sources["obsTime"] and column.shape[1:] == (2,)
        if column.dtype.kind == "O" or (column.ndim > 1 and not is_two_part_time):
            raise InputError(f"{name}: column {printable(plan.names[index][:40])} holds more than one value in a row")
    for start in range(0, n_rows, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        yield plan, {index: _fits_texts(column[part], table.columns[index].null) for index, column in columns.items()}


def _fits_texts(column: Any, null: Any) -> list[str]:
    if column.ndim > 1:
        return [mjd_of_parts(*parts) for parts in column.tolist()]
    if column.dtype.kind == "f":
        return list(column.astype(column.dtype.newbyteorder("=")).astype(str).tolist())
    return ["" if value == null else _text(value) for value in column.tolist()]
