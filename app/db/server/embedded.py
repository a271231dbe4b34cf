"""A PostgreSQL server in a folder, running for as long as any command uses it. `keeper` describes the locks."""

import contextlib
import fcntl
import hashlib
import os
import re
import stat
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from psycopg import pq
from psycopg.conninfo import make_conninfo
from sqlalchemy import URL

from app.db.server.keeper import CLUSTER, ROLE
from app.errors import DatabaseError

LOG = "postgres.log"
START_TIMEOUT_SECONDS = 900  # recovery after a crash may replay gigabytes
MAX_SOCKET_FOLDER_BYTES = 85  # a socket's whole path may have 103 on macOS and 107 on Linux
MAX_LOG_BYTES = 10 * 2**20


@contextlib.contextmanager
def embedded_server(folder: Path) -> Iterator[URL]:
    """Start or join the folder's server. The last user to leave, by whatever means, stops it."""
    with contextlib.ExitStack() as stack:
        try:
            folder = folder.expanduser().resolve()
            _prepare(folder)
            users = stack.enter_context(_open_shared(folder / "users.lock"))
            fcntl.flock(users, fcntl.LOCK_SH)
            stack.callback(_leave, folder, users)
            host = str(_socket_folder(folder / CLUSTER))
            _wait_for_server(folder, host)
        except OSError as error:
            raise DatabaseError(f"cannot use {folder} as a database folder: {error.strerror}") from None
        yield URL.create("postgresql+psycopg", ROLE, database="postgres", query={"host": host, "port": "5432"})


def _prepare(folder: Path) -> None:
    if folder.is_file():
        raise DatabaseError(f"{folder} is a file; the database is a folder or a postgresql:// URL")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    cluster = folder / CLUSTER
    if cluster.exists() and not (cluster / "PG_VERSION").exists():
        raise DatabaseError(f"{cluster} exists but is not a database; choose another folder")


def _open_shared(path: Path) -> IO[str]:
    """Open a file of the folder. One that root creates goes to the folder's owner, who would be locked out."""
    file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o600), "a")
    if os.geteuid() == 0:
        os.fchown(file.fileno(), path.parent.stat().st_uid, path.parent.stat().st_gid)
    return file


def _socket_folder(cluster: Path) -> Path:
    """The cluster, or a link to it where its path is too long or too odd for a socket's address."""
    if len(bytes(cluster)) <= MAX_SOCKET_FOLDER_BYTES and re.fullmatch(r"[\w./-]+", str(cluster), re.ASCII):
        return cluster
    links = Path(f"/tmp/arclink-{os.geteuid()}")  # not TMPDIR, which may be long itself
    links.mkdir(mode=0o700, exist_ok=True)
    found = links.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise DatabaseError(f"{links} is not this user's private folder; remove it, or use a shorter database path")
    link = links / hashlib.sha256(bytes(cluster)).hexdigest()[:24]
    with contextlib.suppress(FileExistsError):
        link.symlink_to(cluster)
    return link


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _wait_for_server(folder: Path, host: str) -> None:
    address = make_conninfo(host=host, port=5432, user=ROLE, dbname="postgres", connect_timeout=10).encode()
    deadline = time.monotonic() + START_TIMEOUT_SECONDS
    started_one = False
    while time.monotonic() < deadline:
        with _open_shared(folder / "keeper.lock") as lock:
            if _try_lock(lock, fcntl.LOCK_EX):
                if started_one:
                    raise DatabaseError(f"the embedded PostgreSQL did not start: {_last_complaint(folder / LOG)}")
                _start_keeper(folder, lock)
                started_one = True
        if pq.PGconn.ping(address) == pq.Ping.OK:
            return
        time.sleep(0.02)
    raise DatabaseError(f"the embedded PostgreSQL is not answering; see {folder / LOG}")


def _start_keeper(folder: Path, lock: IO[str]) -> None:
    log = folder / LOG
    if log.exists() and log.stat().st_size > MAX_LOG_BYTES:
        log.replace(log.with_suffix(".log.old"))
    _open_shared(folder / "server.lock").close()
    with _open_shared(log) as output:
        keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.db.server.keeper", folder],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[lock.fileno()],
            start_new_session=True,  # Ctrl-C is for the command, which may have rows to write yet
        )
    threading.Thread(target=keeper.wait, daemon=True).start()


def _last_complaint(log: Path) -> str:
    complaints = re.findall(r"(?:FATAL|PANIC|error): +(.*)", log.read_text(errors="replace"))
    return f"{complaints[-1] if complaints else 'no reason given'} (see {log})"


def _leave(folder: Path, users: IO[str]) -> None:
    """If this was the last user, return only once the server has stopped: the folder can then be copied or removed."""
    fcntl.flock(users, fcntl.LOCK_UN)
    with contextlib.suppress(FileNotFoundError), (folder / "keeper.lock").open("r+") as keeper:
        while not _try_lock(keeper, fcntl.LOCK_EX):
            others_remain = not _try_lock(users, fcntl.LOCK_EX) and _try_lock(users, fcntl.LOCK_SH)
            fcntl.flock(users, fcntl.LOCK_UN)
            if others_remain:
                return
            time.sleep(0.01)
