"""What the workers of one host build once and share: a folder of files for each database, in the cache folder.

All of it can be made again from the database. Any file may be deleted at any time: a process keeps what it has mapped.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np
from sqlalchemy import URL

from app.astro.compiled import cache_folder
from app.astro.source_digests import ROOT, digest
from worker.jobs.cache import array_files

Value = TypeVar("Value")

_UNUSED_SECONDS = 8 * 86_400  # a database that is linked once a week keeps its files
_SOCKET_LINK = "socket-folder"

logger = logging.getLogger(__name__)


def key_of(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def code_version(*modules: str) -> str:
    """Changes with the modules, and with anything of this project that they import."""
    return key_of(*(digest(ROOT, module) for module in modules), np.__version__)


@functools.cache
def warn_of_private_copies(reason: str | None) -> None:
    logger.warning("cannot write to %s (%s), so this worker keeps its own copy in memory", cache_folder(), reason)


class Folder:
    """A database's files. Its address only finds them: the keys in them say which contents they stand for."""

    def __init__(self, url: URL) -> None:
        self._host = str(url.host or url.query.get("host", ""))
        self.path = cache_folder() / "arrays" / key_of(self._host, url.port or url.query.get("port"), url.database)

    @contextlib.contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Wait for the host's other workers to be done with this name."""
        self.path.parent.mkdir(mode=0o700, exist_ok=True)
        self.path.mkdir(exist_ok=True)
        os.utime(self.path)
        if self._host.startswith("/"):
            with contextlib.suppress(FileExistsError):
                (self.path / _SOCKET_LINK).symlink_to(self._host)
        with (self.path / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def remove_others_abandoned(self) -> None:
        """The files of embedded databases that were deleted, and of any that was not linked for long."""
        for other in self.path.parent.glob("*"):
            with contextlib.suppress(OSError):
                socket = other / _SOCKET_LINK
                is_gone = socket.is_symlink() and not socket.exists()
                if other != self.path and (is_gone or other.stat().st_mtime < time.time() - _UNUSED_SECONDS):
                    shutil.rmtree(other)

    def keep_newest(self, kind: str, count: int) -> None:
        """Delete the files of all but so many shelves of a kind."""
        with contextlib.suppress(OSError):  # another worker is at it too
            files = sorted(self.path.glob(f"{kind}-*.arrays"), key=lambda file: -file.stat().st_mtime_ns)
            newest = list(dict.fromkeys(file.name.split("-")[1] for file in files))[:count]
            for file in files:
                if file.name.split("-")[1] not in newest:
                    file.unlink()


class Shelf:
    """Named values that last as long as what `key` stands for. Of its kind, `kept` shelves stay on disk."""

    def __init__(self, folder: Folder, kind: str, key: str, kept: int) -> None:
        self._folder, self._kind, self.key, self._kept = folder, kind, key, kept
        self._values: dict[str, Any] = {}

    def private(self, name: str, build: Callable[[], Value]) -> Value:
        """Built once in each process."""
        if name not in self._values:
            self._values[name] = build()
        return self._values[name]

    def shared(self, name: str, build: Callable[[], Value]) -> Value:
        """Built once on each host, unless the folder is full or cannot be written."""
        return self.private(name, lambda: self._through_file(quote(name, safe=""), functools.cache(build)))

    def _through_file(self, name: str, build: Callable[[], Value]) -> Value:
        path = self._folder.path / f"{self._kind}-{self.key}-{name}.arrays"
        try:
            with self._folder.locked(f"{self._kind}-{name}"):
                if (value := array_files.load(path)) is None:
                    array_files.save(path, build(), draft=path.with_name(f"{self._kind}-{name}.draft"))
                    value = array_files.load(path)
                    self._folder.keep_newest(self._kind, self._kept)
        except OSError as error:
            warn_of_private_copies(error.strerror)
            value = None
        return build() if value is None else value
