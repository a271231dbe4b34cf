"""Tables for a terminal."""

from collections.abc import Sequence
from dataclasses import dataclass


def table_lines(rows: Sequence[Sequence[str]], n_left: int | None = None) -> list[str]:
    """The first `n_left` columns, by default all, are set to the left; the others, which hold numbers, to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [str.ljust if n_left is None or k < n_left else str.rjust for k in range(len(widths))]
    return [
        "  ".join(side(cell, width) for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]


@dataclass(frozen=True)
class Table:
    """Without a header, each row is a label and its value."""

    title: str
    rows: list[tuple[str, ...]]
    header: tuple[str, ...] = ()

    def as_text(self) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        lines = table_lines(rows, n_left=1 if self.header else None)
        return "\n".join([self.title, *(f"  {line}" for line in lines)])
