"""The process that owns an embedded PostgreSQL server.

It creates the cluster, restarts the server if that dies, and stops it when no command uses the folder any more.
All agreement goes through file locks, which the kernel releases however their holder ends:

    users.lock   shared by every command that has the database open; the keeper stops on winning it exclusively
    keeper.lock  held by the one keeper
    server.lock  inherited by every PostgreSQL process, so it is free only when they are all gone
"""

import contextlib
import ctypes
import fcntl
import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from app.db.server.binaries import BUNDLED_VERSION, bundled_folder

CLUSTER = "postgres"
ROLE = "arclink"
MAX_FAILED_STARTS = 3
_PR_SET_PDEATHSIG = 1


def tuning() -> dict[str, str]:
    """Server settings for bulk loads and wide scans. `ALTER SYSTEM` overrides them."""
    memory_mb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**20
    return {
        "max_connections": str(100 + 6 * (os.cpu_count() or 1)),
        "shared_buffers": f"{min(max(memory_mb // 16, 128), 2048)}MB",
        "effective_cache_size": f"{memory_mb // 2}MB",
        "work_mem": "64MB",
        "maintenance_work_mem": "256MB",
        "temp_buffers": "64MB",
        "wal_level": "minimal",
        "max_wal_senders": "0",
        "max_wal_size": "4GB",
        "checkpoint_timeout": "15min",
        "random_page_cost": "1.1",
        "autovacuum_naptime": "15s",
        "dynamic_shared_memory_type": "mmap",  # containers give /dev/shm only 64 MB
        "log_checkpoints": "off",
        "log_min_error_statement": "panic",
        "timezone": "UTC",
    }


def _account(cluster: Path) -> dict[str, Any]:
    """Popen's arguments for the server's user. PostgreSQL refuses root, who gets the folder's owner or `nobody`."""
    if os.geteuid() != 0:
        return {}
    if cluster.exists() and cluster.stat().st_uid != 0:
        return {"user": cluster.stat().st_uid, "group": cluster.stat().st_gid, "extra_groups": []}
    try:
        entry = pwd.getpwuid(cluster.parent.stat().st_uid or pwd.getpwnam("nobody").pw_uid)
    except KeyError:  # a container's volume may belong to a user it does not know
        entry = pwd.getpwnam("nobody")
    return {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": []}


@contextlib.contextmanager
def _programs(account: dict[str, Any]) -> Iterator[Path]:
    """The folder of the server's programs: a temporary copy where its user cannot reach them, as under /root."""
    programs = bundled_folder()
    if not account or subprocess.run(["test", "-x", programs / "postgres"], **account).returncode == 0:
        yield programs
        return
    with tempfile.TemporaryDirectory(prefix="arclink-postgres-", dir="/tmp") as copy:
        package = programs.parents[1]
        for source in (programs.parent, *package.parent.glob(package.name + ".libs")):
            target = Path(copy) / source.relative_to(package.parent)
            shutil.copytree(source, target, ignore=shutil.ignore_patterns("include", "*.a", "pg_*dump*", "pgxs"))
        for path in (Path(copy), *Path(copy).rglob("*")):
            path.chmod(0o755)
        yield Path(copy) / programs.relative_to(package.parent)


def _launch(
    program: Path, cluster: Path, account: dict[str, Any], *arguments: str, **options: Any
) -> subprocess.Popen[bytes]:
    """Start a program on a cluster. Named as its working folder, the cluster needs no access to the folders above."""
    if account and cluster.stat().st_uid != account["user"]:
        for path in (*cluster.rglob("*"), cluster):
            os.lchown(path, account["user"], account["group"])
    cluster.chmod(0o700)
    data = "/proc/self/cwd" if account and sys.platform == "linux" else str(cluster)
    environment = {"PATH": os.defpath, "LC_ALL": "C"}
    return subprocess.Popen([program, "-D", data, *arguments], cwd=cluster, env=environment, **account, **options)


def _create(cluster: Path, programs: Path, account: dict[str, Any]) -> None:
    """Build the cluster aside and rename it, so that an interrupted attempt leaves nothing that looks whole."""
    for stale in cluster.parent.glob(f"{CLUSTER}.new*"):
        shutil.rmtree(stale, ignore_errors=True)
    draft = Path(tempfile.mkdtemp(prefix=f"{CLUSTER}.new", dir=cluster.parent))
    arguments = ("--username", ROLE, "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-instructions")
    if _launch(programs / "initdb", draft, account, *arguments).wait() != 0:
        raise SystemExit(1)
    with (draft / "postgresql.conf").open("a") as conf:
        conf.write("include_if_exists = 'arclink.conf'\n")
    draft.rename(cluster)


def _write_tuning(path: Path) -> None:
    path.unlink(missing_ok=True)  # root may have written the last one
    with path.open("x") as conf:
        os.fchmod(conf.fileno(), 0o644)
        conf.writelines(f"{name} = '{value}'\n" for name, value in tuning().items())


def _stop_with_keeper() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGINT)


def _start(cluster: Path, programs: Path, account: dict[str, Any]) -> subprocess.Popen[bytes]:
    with (cluster.parent / "server.lock").open("a+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # waits for what is left of a killed server
        lock.seek(0)
        last_pid = lock.read()
        pid_file = cluster / "postmaster.pid"
        if pid_file.exists() and pid_file.read_text().partition("\n")[0] == last_pid:
            for stale in (pid_file, *cluster.glob(".s.PGSQL.*")):  # ours and dead, whoever has that pid now
                stale.unlink()
        _write_tuning(cluster / "arclink.conf")
        # No TCP: the only way in is a socket inside the cluster, which only its owner can enter.
        server = _launch(
            programs / "postgres",
            cluster,
            account,
            *("-h", "", "-k", ".", "-p", "5432"),
            pass_fds=[lock.fileno()],
            preexec_fn=_stop_with_keeper,
        )
        lock.truncate(0)
        lock.write(str(server.pid))
        return server


def _serve(cluster: Path, programs: Path, account: dict[str, Any], unused: threading.Event) -> None:
    failed_starts = 0
    while not unused.is_set():
        started = time.monotonic()
        server = _start(cluster, programs, account)
        while server.poll() is None:
            if unused.wait(0.2):
                server.send_signal(signal.SIGINT)  # fast shutdown
                server.wait()
                return
        failed_starts = failed_starts + 1 if server.returncode > 0 and time.monotonic() - started < 30 else 0
        if failed_starts == MAX_FAILED_STARTS:
            raise SystemExit(1)


def keep(folder: Path) -> None:
    cluster = folder / CLUSTER
    if cluster.exists() and (version := (cluster / "PG_VERSION").read_text().strip()) != str(BUNDLED_VERSION):
        raise SystemExit(f"FATAL: the folder was made by PostgreSQL {version}, not {BUNDLED_VERSION}")
    unused = threading.Event()
    users = os.open(folder / "users.lock", os.O_RDWR)  # held until this process ends, so newcomers wait for the stop

    def wait_until_unused() -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        unused.set()

    threading.Thread(target=wait_until_unused, daemon=True).start()
    # A service manager signals every process at once; the server must outlast the commands that are stopping.
    signal.signal(signal.SIGTERM, lambda *_: None)
    account = _account(cluster)
    with _programs(account) as programs:
        if not cluster.exists():
            _create(cluster, programs, account)
        _serve(cluster, programs, account, unused)


if __name__ == "__main__":
    try:
        keep(Path(sys.argv[1]))
    except OSError as error:
        raise SystemExit(f"FATAL: {error}") from None
