"""A database that lasts for one call."""

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Engine, text

from app.db.connect import open_database
from app.db.migrate import migrate
from app.db.server.keeper import CLUSTER
from worker.jobs.cache.shelves import Folder

_PREFIX = "arclink-scratch-"
# Writing a new server's thousand files to a disk, and deleting them, takes longer than linking a small input. Even
# gzipped, an input of this size has at most some 35,000 tracklets, whose database needs a fraction of the room.
_MEMORY_FOLDER, _SMALL_INPUT_BYTES, _ROOM_BYTES = Path("/dev/shm"), 2_000_000, 2_000_000_000


@contextlib.contextmanager
def database_for_one_call(input_bytes: float) -> Iterator[Engine]:
    """It goes afterwards, with all that the workers cached of it."""
    for parent in (Path(tempfile.gettempdir()), _MEMORY_FOLDER):
        _remove_abandoned(parent)
    with contextlib.ExitStack() as cleanup:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_MEMORY_FOLDER if _fits_in_memory(input_bytes) else None))
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        cleanup.enter_context(_locked(folder))
        engine = cleanup.enter_context(open_database(folder, migrated=False))
        cleanup.callback(shutil.rmtree, Folder(engine.url).path, ignore_errors=True)
        if (socket_folder := Path(str(engine.url.query["host"]))).is_symlink():  # as for a long path
            cleanup.callback(socket_folder.unlink)
        _skip_syncing(engine)
        migrate(engine)
        yield engine


def _fits_in_memory(input_bytes: float) -> bool:
    if "TMPDIR" in os.environ or input_bytes > _SMALL_INPUT_BYTES or not os.access(_MEMORY_FOLDER, os.W_OK):
        return False
    return shutil.disk_usage(_MEMORY_FOLDER).free >= _ROOM_BYTES


@contextlib.contextmanager
def _locked(folder: Path, flags: int = 0) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | flags)
        yield
    finally:
        os.close(descriptor)


def _remove_abandoned(parent: Path) -> None:
    """Those of killed processes. A folder is locked before it gets its cluster, and until it is done with."""
    for cluster in parent.glob(f"{_PREFIX}*/{CLUSTER}*/"):
        with contextlib.suppress(OSError), _locked(cluster.parent, fcntl.LOCK_NB):
            if cluster.parent.stat().st_uid == os.geteuid():
                shutil.rmtree(cluster.parent)


def _skip_syncing(engine: Engine) -> None:
    """Nothing here need outlive a power cut."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("ALTER SYSTEM SET fsync = off"))
        connection.execute(text("SELECT pg_reload_conf()"))
