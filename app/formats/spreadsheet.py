"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@")


def text_cell(value: str) -> str:
    """The text, after an apostrophe if a spreadsheet could take it for a formula.

    Text that starts with an apostrophe gets one too, so `cell_text` can always undo this.
    """
    first = unicodedata.normalize("NFKC", value.lstrip()[:1])  # some locales accept the full-width signs
    if first.startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r", "\n", "'")):
        return "'" + value
    return value


def cell_text(cell: str) -> str:
    """The text that `text_cell` was given."""
    return cell[1:] if cell.startswith("'") and text_cell(cell[1:]) == cell else cell


def format_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table with a header. Strings go through `text_cell`; numbers keep their sign."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([text_cell(value) if isinstance(value, str) else value for value in row] for row in rows)
    return text.getvalue()
