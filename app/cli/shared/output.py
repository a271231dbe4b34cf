"""How commands write their output files: whole or not at all, and a full disk names the file."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from app.errors import SettingsError
from app.whole_files import text_file


@contextlib.contextmanager
def writing(path: Path | None, *, replace: bool = True) -> Iterator[TextIO]:
    """A stream to the file, or to standard output without one. Enter it before the work, so a bad path fails first.

    The file appears when the block ends without an error. Call `flush()` to learn of a full disk sooner, as before a
    commit. Without `replace`, a file that exists is an error.
    """
    if path is None:
        yield sys.stdout
        return
    with text_file(path, replace=replace) as stream:
        yield stream


def write_text(path: Path | None, text: str, *, replace: bool = True) -> None:
    with writing(path, replace=replace) as stream:
        stream.write(text)


def remarks_beside(path: Path) -> TextIO:
    """Where to say what was written: standard output, unless that is the file itself."""
    with contextlib.suppress(OSError):
        if os.path.samestat(path.stat(), os.fstat(1)):
            return sys.stderr
    return sys.stdout


def check_output(output: Path | None, files: list[Path]) -> None:
    """Before hours of work, not after."""
    if output and (output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK)):
        raise SettingsError(f"--output: cannot write {output}")
    if output and output.exists() and any(path.exists() and output.samefile(path) for path in files):
        raise SettingsError(f"--output would overwrite the input {output}")
