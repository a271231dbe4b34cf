"""Opening an input: unpacking, text encodings, lines, and the limits on all three."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np

from app.errors import ArclinkError

_BLOCK = 1 << 22
EXPANSION_GRACE = 1 << 24  # small files may expand by any ratio
_LEAST_LINE_BYTES = 32  # a line costs time however short it is, so a packed one counts as this much
_PACKINGS = {
    "gzip": re.compile(b"\x1f\x8b"),
    "bzip2": re.compile(b"BZh[1-9](1AY|\x17rE)"),
    "xz": re.compile(b"\xfd7zXZ"),
    "zip": re.compile(b"PK(\x03\x04|\x05\x06)"),
}
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_NOT_DATA = re.compile(r"/$|^__MACOSX/|(^|/)\.[^./]")  # in a zip file: folders, and what macOS adds
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([A-Za-z0-9_.-]+)")


class InputError(ArclinkError):
    """A whole input is refused: unreadable, truncated, undecodable or past a limit."""


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 20_000_000_000  # after unpacking
    max_lines: int = 100_000_000
    max_line_length: int = 100_000  # also of one value in XML or JSON
    max_gzip_ratio: int = 200
    max_depth: int = 32  # of XML or JSON


class Lines(NamedTuple):
    first: int  # the number of texts[0]
    texts: list[str]
    cut_short: bool  # the input ends here without a line end


class _Counted(io.RawIOBase):
    """A stream that counts its bytes, with its head available for sniffing."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.head = stream.read(512)
        self.count = 0

    def read(self, size: int = -1) -> bytes:
        data = self.head[self.count :] if self.count < len(self.head) else self.stream.read(size)
        self.count += len(data := data[:size] if size >= 0 else data)
        return data


def read_bytes(stream: IO[bytes], name: str, limits: Limits) -> Iterator[bytes]:
    """The content in blocks, unpacked if it is gzip, bzip2, xz or zip."""
    kind = None
    try:
        with contextlib.ExitStack() as stack:
            raw = content = _Counted(stream)
            if kind := _packing(raw.head):
                content = _Counted(_unpacking(kind, raw, name, limits, stack))
            _refuse_archive(content.head, name)
            n_lines = 0
            for block in _blocks(content, name, limits):
                n_lines += _line_ends(block) if kind else 0
                if (
                    max(content.count, n_lines * _LEAST_LINE_BYTES)
                    > EXPANSION_GRACE + limits.max_gzip_ratio * raw.count
                ):
                    raise InputError(f"{name}: {kind} expands by more than the limit of {limits.max_gzip_ratio} times")
                yield block
    except EOFError as error:
        raise InputError(f"{name}: the {kind} file is truncated") from error
    except (zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
        if isinstance(error, OSError) and (error.errno or not kind):
            raise InputError(f"{name}: cannot be read ({error.strerror or error})") from error
        raise InputError(f"{name}: the {kind} file is damaged ({error})") from error


def _line_ends(block: bytes) -> int:
    codes = np.frombuffer(block, np.uint8)
    return max(int(np.count_nonzero(codes == end)) for end in b"\r\n")


def _blocks(content: _Counted, name: str, limits: Limits) -> Iterator[bytes]:
    while block := content.read(_BLOCK):
        if content.count > limits.max_bytes:
            raise InputError(f"{name}: larger than the limit of {limits.max_bytes:,} bytes")
        yield block


def _packing(head: bytes) -> str | None:
    return next((kind for kind, magic in _PACKINGS.items() if magic.match(head)), None)


def _unpacking(kind: str, raw: _Counted, name: str, limits: Limits, stack: contextlib.ExitStack) -> Any:
    if kind == "zip":  # its table of contents is at the end
        return _only_member(stack.enter_context(on_disk(_blocks(raw, name, limits))), name)
    opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[kind]
    return opener(raw)


@contextlib.contextmanager
def on_disk(blocks: Iterator[bytes]) -> Iterator[IO[bytes]]:
    """For the formats that cannot be read from front to back."""
    with tempfile.TemporaryFile(prefix="arclink-", buffering=0) as file:
        for block in blocks:
            try:
                while block:
                    block = block[file.write(block) :]
            except OSError as error:
                raise ArclinkError(f"cannot write in {tempfile.gettempdir()} ({error.strerror}); set TMPDIR") from error
        file.seek(0)
        yield file


def _only_member(file: IO[bytes], name: str) -> IO[bytes]:
    if not zipfile.is_zipfile(file):
        raise EOFError
    try:
        archive = zipfile.ZipFile(file)
        members = [one for one in archive.infolist() if not _NOT_DATA.search(one.filename)]
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise InputError(f"{name}: is a spreadsheet or a document; save the table as CSV")
        if len(members) != 1:
            raise InputError(f"{name}: the zip file holds {len(members)} files, not one; unpack it and give them all")
        if members[0].flag_bits & 1:
            raise InputError(f"{name}: the zip file needs a password; unpack it first")
        if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the rest expand unchecked
            raise InputError(f"{name}: the zip file is packed by another method than deflate; unpack it first")
        return archive.open(members[0])
    except (NotImplementedError, ValueError, OverflowError, OSError) as error:
        raise zipfile.BadZipFile(error) from error


def _refuse_archive(head: bytes, name: str) -> None:
    kinds = ["zstd"] * head.startswith(_ZSTD_MAGIC) + ["tar"] * (head[257:262] == b"ustar")
    if kinds := kinds + ["twice-compressed"] * bool(_packing(head)):
        raise InputError(f"{name}: is a {kinds[0]} file; give it plain, or packed once by gzip, bzip2, xz or zip")


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    # A declaration that could be read as ASCII is wrong if it claims a wider encoding.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else "utf-8"


def read_text(stream: IO[bytes], name: str, limits: Limits) -> Iterator[str]:
    """The content as blocks of text with "\\n" line ends. A stray byte in UTF-8 becomes U+FFFD and spoils one value."""
    return decoded_blocks(read_bytes(stream, name, limits), name)


def decoded_blocks(blocks: Iterator[bytes], name: str) -> Iterator[str]:
    head = next(blocks, b"")
    encoding = _encoding(head)
    try:
        b"1234".decode(encoding, "ignore")  # refuses codecs that do not make text
        decoder = codecs.getincrementaldecoder(encoding)("replace" if encoding == "utf-8" else "strict")
        lines = io.IncrementalNewlineDecoder(decoder, translate=True)
        yield lines.decode(head + next(blocks, b"")).replace("\ufeff", "")
        for block in blocks:
            yield lines.decode(block).replace("\ufeff", "")  # joined files have marks in the middle
        yield lines.decode(b"", final=True)
    except LookupError as error:
        raise InputError(f"{name}: unknown text encoding {encoding!r}") from error
    except UnicodeError as error:
        raise InputError(f"{name}: cannot be decoded as {encoding}; it is damaged or truncated") from error


def read_lines(blocks: Iterator[str], name: str, limits: Limits) -> Iterator[Lines]:
    first, rest = 1, ""
    for block in blocks:
        texts = (rest + block).split("\n")
        if max(map(len, texts)) > limits.max_line_length:
            line = first + next(index for index, text in enumerate(texts) if len(text) > limits.max_line_length)
            raise InputError(f"{name}, line {line}: longer than the limit of {limits.max_line_length:,} characters")
        rest = texts.pop()
        if first + len(texts) - 1 > limits.max_lines:
            raise InputError(f"{name}: more than the limit of {limits.max_lines:,} lines")
        for start in range(0, len(texts), _BLOCK // 64):  # short lines must not make a huge batch
            yield Lines(first + start, texts[start : start + _BLOCK // 64], False)
        first += len(texts)
    if rest:
        yield Lines(first, [rest], True)
