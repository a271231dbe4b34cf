"""Observations from Parquet. Columns may be nested, and a row may hold lists, with an item for each detection."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from app.formats import column_names as usual
from app.formats import ztf_columns
from app.formats.astropy_header import declared_in
from app.formats.binary_tables import (
    LONGEST_VALUE,
    ROWS_AT_ONCE,
    Batch,
    check_rows,
    many_values,
    read_batches,
    text_of,
)
from app.formats.column_mapping import Plan, TableOptions
from app.formats.declared import other_frame
from app.formats.extras import optional
from app.formats.ledger import shown
from app.formats.observations import Observations
from app.formats.opened import OpenedBytes
from app.formats.streams import EXPANSION_GRACE, InputError, Limits

_LEAST_ROW_BYTES = 50  # as text; runs of equal values take next to nothing in Parquet
# As adam_core and THOR write observations. The file's metadata has their frame and time scale.
_ADAM_COLUMNS = {
    **{"obsTime": "coordinates.time.days", "ra": "coordinates.lon", "dec": "coordinates.lat"},
    "stn": "coordinates.origin.code",
}


class _Leaf(NamedTuple):
    """A column that holds no others."""

    path: tuple[str, ...]
    n_lists: int  # that it lies in
    type: Any

    @property
    def name(self) -> str:
        return ".".join(self.path)


def read_parquet(file: OpenedBytes) -> Iterator[Observations]:
    return read_batches(file, _batches, "Parquet")


def _leaves(kind: Any, arrow: Any, path: tuple[str, ...] = (), n_lists: int = 0) -> Iterator[_Leaf]:
    """In the order of the file's own columns."""
    kind = getattr(kind, "storage_type", kind)
    if arrow.types.is_struct(kind):
        for child in kind:
            yield from _leaves(child.type, arrow, (*path, child.name), n_lists)
    elif kind.num_fields:
        yield from _leaves(kind.field(0).type, arrow, path, n_lists + 1)
    else:
        yield _Leaf(path, n_lists, kind)


def _short_names(leaves: Sequence[_Leaf], options: TableOptions) -> list[str]:
    """Of nested columns that end in one usual name, the least nested goes by that alone."""
    names = [leaf.name for leaf in leaves]
    rivals: dict[str, list[tuple[int, int, int]]] = {}
    for index, leaf in enumerate(leaves):
        rivals.setdefault(usual.key(leaf.path[-1]), []).append((leaf.n_lists, len(leaf.path), index))
    for key, places in rivals.items():
        (*nesting, index), *others = sorted(places)
        is_usual = usual.is_known(key) or usual.is_qualifier(key) or key in ztf_columns.KEYS
        if (
            is_usual
            and not (others and list(others[0][:2]) == nesting)
            and names[index] not in options.columns.values()
        ):
            names[index] = leaves[index].path[-1]
    return names


def _plan(leaves: Sequence[_Leaf], said: Mapping[str, str], options: TableOptions, name: str) -> Plan:
    names, declared = [leaf.name for leaf in leaves], declared_in(said.get("table_meta_yaml", ""), name)
    if "coordinates.frame" in said and set(names) >= set(_ADAM_COLUMNS.values()):
        options = dataclasses.replace(options, columns=_ADAM_COLUMNS | dict(options.columns))
        declared = dataclasses.replace(declared, other_frame=other_frame(said["coordinates.frame"]))
    if not Plan(names, options).has_positions:
        names = _short_names(leaves, options)
    scales = {key.removesuffix(".scale"): scale for key, scale in said.items() if key.endswith("time.scale")}
    coarse = (own for own, leaf in zip(names, leaves, strict=True) if str(leaf.type) in ("float", "halffloat"))
    declared = dataclasses.replace(declared, scales={**declared.scales, **scales}, single_precision=frozenset(coarse))
    return Plan(names, options, declared)


def _batches(file: IO[bytes], name: str, limits: Limits, options: TableOptions) -> Iterator[tuple[Plan, Batch]]:
    parquet, arrow = (optional(module, "parquet", name, "Parquet") for module in ("pyarrow.parquet", "pyarrow"))
    size, table = file.seek(0, 2), parquet.ParquetFile(file)
    schema, metadata = table.schema_arrow, table.metadata
    leaves = list(_leaves(arrow.struct(list(schema)), arrow))
    said = {
        key.decode(errors="replace"): text.decode(errors="replace") for key, text in (schema.metadata or {}).items()
    }
    plan = _plan(leaves, said, options, name)
    plan.require(name)
    used = {index: leaves[index] for index in plan.used_columns}
    most_lists = all(used[plan.sources[field]].n_lists for field in ("obsTime", "ra", "dec") if field in plan.sources)
    for index, leaf in used.items():
        if leaf.n_lists > most_lists or metadata.schema.column(index).length > LONGEST_VALUE:
            raise many_values(leaf.name, name)
    paths = {index: metadata.schema.column(index).path for index in used}
    _check_chunks(parquet.ParquetFile(_NoData(size), metadata=metadata, pre_buffer=False), list(paths.values()))
    room = _Room(metadata, used, name, limits, size)
    # As dictionaries, long strings that repeat are not multiplied in memory. pyarrow cannot read deltas so.
    table, n_read = parquet.ParquetFile(file, read_dictionary=[paths[at] for at in used if at not in room.deltas]), 0
    for batch in table.iter_batches(room.rows_at_once, columns=list(paths.values()), use_threads=False):
        if n_read + len(batch) > metadata.num_rows:
            raise ValueError(f"it has more than the {metadata.num_rows:,} rows that it states")
        columns = {index: _values(batch, leaf, arrow) for index, leaf in used.items()}
        room.take(sum(columns[index][0].nbytes for index in room.deltas))
        for part in _by_detection(columns, used, arrow, name, n_read):
            yield plan, {index: _texts(column, arrow) for index, column in part.items()}
        n_read += len(batch)
    if n_read != metadata.num_rows:
        raise ValueError(f"it has not the {metadata.num_rows:,} rows that it states")


class _NoData(io.RawIOBase):
    """A file of some size that cannot be read."""

    def __init__(self, size: int) -> None:
        self.size = size

    def readable(self) -> bool:
        return True

    def seek(self, *_: int) -> int:
        return self.size

    def tell(self) -> int:
        return self.size

    def read(self, *_: int) -> bytes:
        raise EOFError


def _check_chunks(table: Any, paths: Sequence[str]) -> None:
    """Asked for a damaged chunk's description, pyarrow aborts the process. About to read the chunk, it only raises."""
    for group in range(table.num_row_groups):
        for path in paths:
            with contextlib.suppress(EOFError):
                table.read_row_group(group, [path], use_threads=False)


class _Room:
    """Holds a file to the limits on its size, mostly by what it states of itself."""

    def __init__(self, metadata: Any, used: Mapping[int, _Leaf], name: str, limits: Limits, size: int) -> None:
        self.name, self.limits, self.left = name, limits, EXPANSION_GRACE + limits.max_gzip_ratio * size
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        chunks = {index: [group.column(index) for group in groups] for index in used}
        n_rows = max(metadata.num_rows, *(sum(chunk.num_values for chunk in own) for own in chunks.values()))
        check_rows(n_rows, name, limits)
        unpacked = sum(group.total_byte_size for group in groups)
        if unpacked > limits.max_bytes:
            raise InputError(f"{name}: larger than the limit of {limits.max_bytes:,} bytes")
        self._require(max(unpacked, n_rows * _LEAST_ROW_BYTES))
        self.deltas = [index for index, own in chunks.items() if any(map(_is_delta_text, own))]
        # Each such text may repeat all of the one before, and so be as long as its whole chunk.
        longest = max((chunk.total_uncompressed_size for index in self.deltas for chunk in chunks[index]), default=1)
        self.rows_at_once = min(max(self.left // max(longest, 1), 1), ROWS_AT_ONCE)
        if any(used[index].n_lists for index in self.deltas):
            self._require(longest * n_rows // 100)  # a row cannot be read in parts; real texts are far shorter

    def _require(self, n_bytes: int) -> None:
        if n_bytes > self.left:
            raise InputError(
                f"{self.name}: Parquet expands by more than the limit of {self.limits.max_gzip_ratio} times"
            )

    def take(self, n_bytes: int) -> None:
        self._require(n_bytes)
        self.left -= n_bytes


def _is_delta_text(chunk: Any) -> bool:
    return not {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}.isdisjoint(chunk.encodings)


def _values(batch: Any, leaf: _Leaf, arrow: Any) -> tuple[Any, Any]:
    """And the length of each row's list, if they are in lists."""
    column, inner, lengths = batch.column(leaf.path[0]), list(leaf.path[1:]), None
    while inner or (leaf.n_lists and lengths is None):
        column = getattr(column, "storage", column)
        if arrow.types.is_struct(column.type):
            column = column.flatten()[column.type.get_field_index(inner.pop(0))]
        else:
            column, lengths = column.flatten(), column.value_lengths().fill_null(0).to_numpy()
    return column, lengths


def _by_detection(
    columns: Mapping[int, tuple[Any, Any]], used: Mapping[int, _Leaf], arrow: Any, name: str, rows_above: int
) -> Iterator[dict[int, Any]]:
    """A single value holds for all the detections of its row, and an empty list for none."""
    lengths = {index: own for index, (_, own) in columns.items() if own is not None}
    if not lengths:
        yield {index: column for index, (column, _) in columns.items()}
        return
    counts = np.max(list(lengths.values()), axis=0)
    for index, own in lengths.items():
        if len(odd := np.flatnonzero((own != counts) & (own > 0))):
            cause = f"the list in column {shown(used[index].name)} is shorter than the others"
            raise InputError(f"{name}, row {rows_above + odd[0] + 1}: {cause}")
    owners = np.repeat(np.arange(len(counts)), counts)
    places = dict.fromkeys(columns, arrow.array(owners))
    for index, own in lengths.items():
        is_present = own[owners] > 0
        places[index] = arrow.array(np.cumsum(is_present) - 1, mask=~is_present)
    for start in range(0, len(owners), ROWS_AT_ONCE):
        yield {index: column.take(places[index].slice(start, ROWS_AT_ONCE)) for index, (column, _) in columns.items()}


def _texts(column: Any, arrow: Any) -> list[str]:
    if arrow.types.is_dictionary(column.type):
        used = column.indices.unique()
        texts = dict(zip(used.to_pylist(), _texts(column.dictionary.take(used), arrow), strict=True))
        return [texts[index] for index in column.indices.to_pylist()]
    if arrow.types.is_timestamp(column.type):
        times = np.datetime_as_string(
            column.to_numpy(zero_copy_only=False), timezone="UTC" if column.type.tz else "naive"
        )
        return list(times.tolist())
    if column.type == arrow.float32():  # 21.4, not 21.399999618530273
        column = column.cast(arrow.string())
    return list(map(text_of, column.to_pylist()))
