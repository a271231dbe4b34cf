"""Files that appear whole or not at all. A failure names the file, and leaves what was there before."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TextIO


@contextlib.contextmanager
def binary_file(path: Path, *, replace: bool = True, private: bool = False) -> Iterator[BinaryIO]:
    """A stream whose bytes become the file when the block ends without an error.

    A bad path fails on entry, before any work. Without `replace`, so does a file that exists. A `private` file can be
    read by its owner only. A pipe or a device, such as /dev/stdout, is written to directly.
    """
    with _naming(path):
        descriptor = _open_stream(path)
    if descriptor is not None:
        with _buffered(descriptor, path) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))  # a link keeps pointing at the file
    with _naming(path):
        if target.exists() and not (private or os.access(target, os.W_OK)):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        _check_free(target, replace)
        draft, descriptor = _open_draft(target, private)
    try:
        with _buffered(descriptor, path) as stream:
            yield stream
            stream.flush()
            with _naming(path):
                os.fsync(descriptor)  # some file systems only now say that they are full
        with _naming(path):
            _check_free(target, replace)
            _put_in_place(draft, target, private)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def text_file(path: Path, *, replace: bool = True) -> Iterator[TextIO]:
    """The same for UTF-8 text. Line ends are written as they are given."""
    with binary_file(path, replace=replace) as stream:
        # It holds nothing back, so the binary stream alone is flushed and closed.
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="", write_through=True)
        yield text


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


class _NamedFile(io.FileIO):
    """The system's error for a failed write does not say which file it was."""

    def __init__(self, descriptor: int, path: Path) -> None:
        super().__init__(descriptor, "wb")
        self.name = str(path)

    def write(self, data: Any) -> int:
        with _naming(Path(self.name)):
            return super().write(data)


@contextlib.contextmanager
def _buffered(descriptor: int, path: Path) -> Iterator[BinaryIO]:
    stream = io.BufferedWriter(_NamedFile(descriptor, path))
    try:
        yield stream
    except BaseException:
        with contextlib.suppress(OSError):  # the first failure is the one to report
            stream.close()
        raise
    stream.close()


def _open_stream(path: Path) -> int | None:
    """A descriptor, if the path is a pipe, a device or a file that the shell has opened for us."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    for descriptor, printed in ((1, sys.stdout), (2, sys.stderr)):
        with contextlib.suppress(OSError):
            if os.path.samestat(found, os.fstat(descriptor)):
                printed.flush()
                return os.dup(descriptor)  # to go on after what was printed
    if stat.S_ISREG(found.st_mode) and path.parent.resolve() != Path("/dev/fd").resolve():
        return None
    return os.open(path, os.O_WRONLY | os.O_APPEND)


def _check_free(target: Path, replace: bool) -> None:
    if target.exists() and not replace:
        raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))


def _open_draft(target: Path, private: bool) -> tuple[Path, int]:
    """Beside the target; or among the temporary files, if only the target itself may be written."""
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
    except OSError as error:
        if private or error.errno not in (errno.EACCES, errno.EROFS) or not target.exists():
            raise
        descriptor, name = tempfile.mkstemp(prefix="arclink-")
        return Path(name), descriptor
    if not private:
        with contextlib.suppress(OSError):  # there is no earlier file, or the file system has no modes
            os.fchmod(descriptor, stat.S_IMODE(target.stat().st_mode))
    return draft, descriptor


def _put_in_place(draft: Path, target: Path, private: bool) -> None:
    """A file that cannot be replaced, such as one mounted into a container, is overwritten once there is room."""
    try:
        draft.replace(target)
    except OSError:
        if private or not target.is_file():
            raise
        with draft.open("rb") as new, target.open("r+b") as old:
            if hasattr(os, "posix_fallocate") and (size := draft.stat().st_size):
                os.posix_fallocate(old.fileno(), 0, size)
            shutil.copyfileobj(new, old)
            old.truncate()
