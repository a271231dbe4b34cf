"""Observations from the first table with positions in a FITS file."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from app.formats.astropy_header import declared_in
from app.formats.binary_tables import ROWS_AT_ONCE, Batch, check_rows, many_values, read_batches, text_of
from app.formats.column_mapping import Plan, TableOptions
from app.formats.column_names import field_called, key, scale_in
from app.formats.declared import Declared, frame_in
from app.formats.extras import optional
from app.formats.ledger import shown
from app.formats.observations import Observations
from app.formats.opened import OpenedBytes
from app.formats.streams import InputError, Limits
from app.formats.time_columns import mjd_of_parts

_BLOCK, _CARD = 2880, 80
_MOST_AXES = 999  # and columns, by the standard
_MOST_UNITS, _MOST_TABLES = 1000, 100  # that are searched; a mosaic camera's file has a few hundred images
_MOST_HEADER_BLOCKS = 2000  # in all: 72,000 cards, which astropy parses in a second or two
_SIZE_CARD = re.compile(r"(?:HIERARCH)? *(BITPIX|NAXIS\d*|[PG]COUNT|TFIELDS) *=([^/]*)")
_FRAME_KEYWORDS = ("RADESYS", "RADECSYS", "EQUINOX", "EPOCH")
_YAML_MARKS = ("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--", "--END-ASTROPY-SERIALIZED-COLUMNS--")


def read_fits(file: OpenedBytes) -> Iterator[Observations]:
    return read_batches(file, _batches, "FITS")


def _batches(file: IO[bytes], name: str, limits: Limits, options: TableOptions) -> Iterator[tuple[Plan, Batch]]:
    fits = optional("astropy.io.fits", "astropy", name, "FITS")
    size = file.seek(0, 2)
    if size % _BLOCK:
        raise InputError(f"{name}: the FITS file is truncated")
    n_units = _count_sound_units(file, size)
    with open(file.fileno(), "rb", closefd=False) as reader:  # astropy would try to write to the other
        reader.seek(0)
        with contextlib.closing(fits.open(reader, character_as_bytes=True, disable_image_compression=True)) as units:
            sound = itertools.islice(units, n_units)
            tables = (unit for unit in sound if isinstance(unit, fits.BinTableHDU | fits.TableHDU))
            plans = []
            for table in itertools.islice(tables, _MOST_TABLES):
                plans.append(plan := Plan(table.columns.names, options, _declared(table, units[0].header, name)))
                if plan.has_positions:
                    plan.require(name)
                    yield from _rows(table, plan, name, limits, size)
                    return
    if plans:
        max(plans, key=lambda plan: plan.n_essentials).require(name)
    raise InputError(f"{name}: the FITS file has no table of positions; it may be an image, or truncated")


def _count_sound_units(file: IO[bytes], size: int) -> int:
    """astropy trusts the sizes in a header: a negative one sends it back, and it counts up to any number of axes."""
    file.seek(0)
    blocks = itertools.islice(iter(lambda: file.read(_BLOCK), b""), _MOST_HEADER_BLOCKS)
    for count in range(_MOST_UNITS):
        if (sizes := _sizes(blocks)) is None:
            if not count:
                raise ValueError("its first header does not end")
            return count
        axes = [sizes.get(f"NAXIS{axis + 1}", 0) for axis in range(sizes.get("NAXIS", 0))]
        n_values = sizes.get("GCOUNT", 1) * (sizes.get("PCOUNT", 0) + math.prod(axes)) if axes else 0
        n_blocks = -(-n_values * sizes.get("BITPIX", 8) // (8 * _BLOCK))
        file.seek(min(file.tell() + n_blocks * _BLOCK, size))
    return _MOST_UNITS


def _sizes(blocks: Iterator[bytes]) -> dict[str, int] | None:
    """Those of the next header, if there is a whole one."""
    sizes: dict[str, int] = {}
    for block in blocks:
        for start in range(0, _BLOCK, _CARD):
            card = block[start : start + _CARD].decode("latin-1").upper()
            if card[:8].rstrip(" \0") == "END":
                return sizes
            if found := _SIZE_CARD.match(card):
                keyword, text = found[1], found[2].strip()
                digits = text.lstrip("+-" if keyword == "BITPIX" else "+")
                most = _MOST_AXES if keyword in ("NAXIS", "TFIELDS") else math.inf
                if (
                    not digits.isdecimal()
                    or int(digits) > most
                    or sizes.setdefault(keyword, int(digits)) != int(digits)
                ):
                    raise ValueError(f"{keyword} cannot be {shown(text)}")
    return None


def _declared(table: Any, primary: Any, name: str) -> Declared:
    """What the table's header leaves unsaid, the file's first header may say."""
    header, columns = table.header, table.columns
    comments = [str(comment) for comment in header.get("COMMENT", ())]
    if all(mark in comments for mark in _YAML_MARKS):  # only for its check of the frame
        lines = comments[comments.index(_YAML_MARKS[0]) + 1 : comments.index(_YAML_MARKS[1])]
        declared_in("\n".join(lines).replace("\\\n", ""), name)
    frames = [{keyword: one[keyword] for keyword in _FRAME_KEYWORDS if keyword in one} for one in (header, primary)]
    scales = {}
    for number, column in enumerate(columns, 1):
        own = column.coord_type if column.coord_type not in (None, "", "TIME") else None
        if scale := own or scale_in(key(column.name)) or header.get("TIMESYS") or primary.get("TIMESYS"):
            scales[column.name] = str(scale).partition("(")[0].strip().lower()
        if field_called(column.name) == "ra":
            keywords = {"RADESYS": f"RADE{number}", "EQUINOX": f"EQUI{number}"}
            frames.insert(0, {usual: header[its] for usual, its in keywords.items() if its in header})
    return Declared(
        {column.name: column.unit for column in columns if column.unit},
        {column: "utc" if scale in ("ut", "gmt") else scale for column, scale in scales.items()},
        single_precision=frozenset(column.name for column in columns if re.fullmatch(r"\d*E", column.format)),
        other_frame=frame_in(next(filter(None, frames), {})),
    )


def _rows(table: Any, plan: Plan, name: str, limits: Limits, size: int) -> Iterator[tuple[Plan, Batch]]:
    n_rows = table.header["NAXIS2"]
    check_rows(n_rows, name, limits)
    row_bytes = max(table.header["NAXIS1"], table.columns.dtype.itemsize if "BIN" in table.header["XTENSION"] else 0, 1)
    if table.fileinfo()["datLoc"] + n_rows * row_bytes > size:
        raise InputError(f"{name}: the FITS file is truncated")
    columns = {}
    for index in plan.used_columns:
        if re.match(r"\d*[PQ]", table.columns[index].format):  # of any length, and rows may share them
            raise many_values(plan.names[index], name)
        columns[index] = column = np.asarray(table.data.field(index))
        if column.ndim > 1 and not (index == plan.sources["obsTime"] and column.shape[1:] == (2,)):
            raise many_values(plan.names[index], name)
    for start in range(0, n_rows, ROWS_AT_ONCE):
        part = slice(start, start + ROWS_AT_ONCE)
        yield plan, {index: _texts(column[part], table.columns[index].null) for index, column in columns.items()}


def _texts(column: Any, null: Any) -> list[str]:
    if column.ndim > 1:
        return [mjd_of_parts(*parts) for parts in column.tolist()]
    if column.dtype.kind == "f":
        return list(column.astype(column.dtype.newbyteorder("=")).astype(str).tolist())
    return ["" if value == null else text_of(value) for value in column.tolist()]
