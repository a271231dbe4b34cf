"""The limits that XML and JSON share, as both are parsed a piece at a time and have no lines to count."""

from collections.abc import Iterator

from app.formats.ledger import Ledger
from app.formats.streams import InputError, Limits

MAX_FIELDS = 1000
_PIECE = 1 << 16


def in_pieces(blocks: Iterator[str]) -> Iterator[str]:
    for block in blocks:
        for start in range(0, len(block), _PIECE):
            yield block[start : start + _PIECE]


def count_record(ledger: Ledger, limits: Limits) -> None:
    ledger.total += 1
    if ledger.total > limits.max_lines:
        raise InputError(f"{ledger.name}: more than the limit of {limits.max_lines:,} records")
