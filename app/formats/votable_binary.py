"""The rows of a VOTable's BINARY and BINARY2 streams, from their base64 text."""

import base64
import math
import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.formats.binary_tables import text_of
from app.formats.ledger import shown
from app.formats.streams import InputError, Limits

_NUMBERS = {"unsignedByte": ">B", "short": ">h", "int": ">i", "long": ">q", "float": ">f", "double": ">d"}
_ENCODINGS = {"char": "utf-8", "unicodeChar": "utf-16-be"}
_BITS = {
    **{kind: 8 * struct.calcsize(code) for kind, code in _NUMBERS.items()},
    **{"bit": 1, "boolean": 8, "char": 8, "unicodeChar": 16, "floatComplex": 64, "doubleComplex": 128},
}
_ARRAY_SIZE = re.compile(r"((?:[1-9]\d{0,8}x){0,8})(?:([1-9]\d{0,8})|\d*\*)", re.ASCII)
_COUNT_BYTES = 4
_LONGEST_ROW = 100  # times the limit on a line: a row may hold a small image


class _Column(NamedTuple):
    kind: str
    n_items: int  # for each one counted, if it is counted
    is_counted: bool  # each value starts with its length


class BinaryRows:
    def __init__(
        self,
        fields: Sequence[Mapping[str, str]],
        used: Sequence[int],
        has_null_flags: bool,
        refuse: Callable[[str], InputError],
        limits: Limits,
    ) -> None:
        self.used, self.refuse, self.longest_row = set(used), refuse, _LONGEST_ROW * limits.max_line_length
        self.columns = list(map(self._column, fields))
        self.flag_bytes = math.ceil(len(fields) / 8) * has_null_flags
        self.text, self.data = "", bytearray()
        self.needed = 1  # the next row has at least this many bytes

    def _column(self, field: Mapping[str, str]) -> _Column:
        kind, size = field.get("datatype", ""), _ARRAY_SIZE.fullmatch(field.get("arraysize") or "1")
        if kind not in _BITS or not size:
            raise self.refuse(f"column {shown(field.get('name', ''))} has no known type and size")
        return _Column(kind, math.prod(map(int, size[1].split("x")[:-1])) * int(size[2] or 1), not size[2])

    def feed(self, text: str) -> Iterator[list[str]]:
        self.text += "".join(text.split())
        whole = len(self.text) - len(self.text) % 4
        try:
            for part in re.findall("[^=]+=*", self.text[:whole]):  # some writers pad each row
                self.data += base64.b64decode(part, validate=True)
        except ValueError as error:
            raise self.refuse("the stream of rows is not base64") from error
        self.text = self.text[whole:]
        while len(self.data) >= self.needed and (row := self._next_row()):
            yield row
        if self.needed > self.longest_row:
            raise self.refuse(f"a row longer than {self.longest_row:,} bytes")

    def finish(self) -> None:
        if self.data or self.text:
            raise self.refuse("the stream of rows is truncated")

    def _next_row(self) -> list[str] | None:
        data, place, row = self.data, self.flag_bytes, [""] * len(self.columns)
        for index, (kind, n_items, is_counted) in enumerate(self.columns):
            if is_counted:
                n_items *= int.from_bytes(data[place : place + _COUNT_BYTES]) * (place + _COUNT_BYTES <= len(data))
                place += _COUNT_BYTES
            start, place = place, place + (n_items * _BITS[kind] + 7) // 8
            if place > len(data):
                self.needed = place
                return None
            if index in self.used and not (self.flag_bytes and data[index // 8] & 0x80 >> index % 8):
                row[index] = _text(kind, n_items, bytes(data[start:place]))
        del data[:place]
        self.needed = 1
        return row


def _text(kind: str, n_items: int, raw: bytes) -> str:
    if kind not in _NUMBERS:
        return text_of(raw.decode(_ENCODINGS.get(kind, "ascii"), "replace").partition("\0")[0])
    if n_items != 1:
        return "more than one value" * bool(n_items)
    (value,) = struct.unpack(_NUMBERS[kind], raw)
    return str(np.float32(value) if kind == "float" else value)
