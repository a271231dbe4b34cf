"""Observations as users give them, and the account of what became of them."""

import io
import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from app.errors import ArclinkError
from app.formats.ades import ROUNDED
from app.formats.column_names import NAMING_FIELDS, field_called
from app.formats.declared import frame_in, refuse_frame
from app.formats.row_steps import EXACT_IN_32_BITS
from app.ingest import Input
from app.ingest.attributables import Tables
from app.ingest.offline import read_with_reports
from app.ingest.reports import FileReport
from app.operations.ingesting import check_paths, has_usable
from app.settings.ingest import IngestSettings
from app.terminal.ingest_text import file_lines
from arclink.calls import CALLER, FilePath, in_python_terms
from arclink.table_text import as_text, columns_of


class AnyTable(Protocol):
    """Of pandas, astropy, pyarrow or NumPy, or a dict of columns."""

    def __getitem__(self, column: Any, /) -> Any: ...


Observations: TypeAlias = FilePath | AnyTable | Sequence[FilePath | AnyTable]


class Given:
    """Files and tables as inputs of the ingest. The tables of one object need no tracklet names."""

    def __init__(self, observations: Observations, is_one_object: bool = False) -> None:
        items = observations if isinstance(observations, list | tuple) else [observations]
        if not items:
            raise ArclinkError("the list of observations is empty")
        self.inputs: list[Input] = []
        self.size_bytes = 0.0  # infinite if it cannot be known, as of a pipe
        self._header_lines: dict[int, int] = {}  # of the tables, by their places
        for place, item in enumerate(items):
            if isinstance(item, str | os.PathLike):
                self._add_file(Path(item).expanduser())
            elif (columns := columns_of(item)) is not None:
                name = f"table {place}" if items[1:] else "the table"
                if isinstance(keywords := getattr(item, "meta", None), Mapping):  # of astropy, as from a FITS file
                    refuse_frame(frame_in(keywords), name)
                self._add_table(_with_a_name(columns) if is_one_object else columns, name)
            else:
                raise TypeError(f"observations are a file's path or a table of columns, not {type(item).__name__}")

    def _add_file(self, path: Path) -> None:
        check_paths([path], None)
        self.inputs.append(Input(path, str(path)))
        self.size_bytes += path.stat().st_size if path.is_file() else math.inf

    def _add_table(self, columns: Mapping[str, Any], name: str) -> None:
        for title, column in columns.items():
            kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
            field = field_called(title) if re.search("float32|f4|^float$", kind) else None
            if field == "obsTime":
                raise ArclinkError(f"{name}: {title} has 32-bit numbers, which hold a time only to minutes")
            if field in NAMING_FIELDS and (np.abs(np.asarray(column, dtype=float)) >= EXACT_IN_32_BITS).any():
                raise ArclinkError(f"{name}: {title} has {ROUNDED}")
        text, self._header_lines[len(self.inputs)] = as_text(columns, name)
        self.inputs.append(Input(io.BytesIO(text), name))
        self.size_bytes += len(text)

    def read(self, settings: IngestSettings) -> Tables:
        """With no database. What is left out is warned of, and it is an error if nothing remains."""
        tables, reports = read_with_reports(self.inputs, settings)
        self.require_usable(reports)
        self.warn_of_losses(reports, stacklevel=CALLER + 2)
        return tables

    def account(self, reports: Sequence[FileReport]) -> str:
        return "\n".join(self._account_of(place, report) for place, report in enumerate(reports))

    def require_usable(self, reports: Sequence[FileReport]) -> None:
        if not has_usable(reports):
            raise ArclinkError(f"there is no usable observation\n{self.account(reports)}")

    def warn_of_losses(self, reports: Sequence[FileReport], stacklevel: int = CALLER + 1) -> None:
        for place, report in enumerate(reports):
            if report.skipped or any(map(_is_a_loss, report.remarks)):
                warnings.warn(self._account_of(place, report), stacklevel=stacklevel)

    def _account_of(self, place: int, report: FileReport) -> str:
        """A table's account counts its rows from 0, as Python does, and not the lines of its text."""
        if (above := self._header_lines.get(place)) is None:
            return in_python_terms("\n".join(file_lines(report)))
        counts = {"format": "in memory", "total": report.total - above, "layout": report.layout - above}
        first, *details = file_lines(report.model_copy(update=counts))
        details = [re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - above - 1}", text) for text in details]
        return in_python_terms("\n".join([first.replace(" line", " row"), *details]))


def _with_a_name(columns: dict[str, Any]) -> dict[str, Any]:
    return columns if any(field_called(title) in NAMING_FIELDS for title in columns) else columns | {"name": "object"}


def _is_a_loss(remark: str) -> bool:
    """The other remarks only say how columns and times were read."""
    return not remark.startswith(("read ", "times in "))
