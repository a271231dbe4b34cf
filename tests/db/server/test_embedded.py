"""The embedded server's life, on real processes."""

import os
import shutil
import signal
import stat
import sys

import psutil
import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from app.db.connect import full_url, open_database
from app.db.server import keeper
from app.db.server.binaries import bundled_folder
from app.errors import DatabaseError
from tests.support.processes import ARCLINK, finish, postmaster_pid, server_processes, wait_until

HOLD = """
import sys
from app.db.connect import open_database
with open_database(sys.argv[1]):
    print("open", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    with open_database(folder) as engine, engine.begin() as connection:
        connection.execute(text("CREATE TABLE kept AS SELECT 42 AS answer"))
    return folder


@pytest.fixture
def folder(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "db")


def answer(engine):
    try:
        with engine.connect() as connection:
            return connection.scalar(text("SELECT answer FROM kept"))
    except OperationalError:
        return None


def hold(family, folder, **options):
    holder = family.start(sys.executable, "-c", HOLD, folder, **options)
    assert holder.stdout.readline() == "open\n"
    return holder


def test_the_server_stops_with_its_last_user_and_listens_on_no_port(folder, family):
    first = hold(family, folder)
    with open_database(folder) as engine:
        server = postmaster_pid(folder)
        finish(first)
        assert answer(engine) == 42
        assert postmaster_pid(folder) == server
        assert psutil.Process(server).net_connections("inet") == []
    assert server_processes(folder) == []


@pytest.mark.slow
def test_commands_may_create_one_folder_together(tmp_path, family):
    folder = tmp_path / "new"
    commands = [family.start(*ARCLINK, "migrate", "--database", folder) for _ in range(3)]
    assert [(finish(command), command.returncode) for command in commands] == [("", 0)] * 3
    wait_until(lambda: not server_processes(folder), "the server to stop")


def test_killing_the_only_user_stops_the_server(folder, family):
    holder = hold(family, folder)
    assert len(server_processes(folder)) > 2
    holder.kill()
    wait_until(lambda: not server_processes(folder), "the server to stop")
    with open_database(folder) as engine:
        assert answer(engine) == 42


def test_a_killed_server_comes_back_under_its_user(folder):
    with open_database(folder) as engine:
        killed = postmaster_pid(folder)
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: not psutil.pid_exists(killed), "the server to die")
        engine.dispose()
        assert wait_until(lambda: answer(engine), "the restart") == 42
    assert server_processes(folder) == []


def test_killing_the_keeper_stops_the_server(folder):
    with open_database(folder):
        psutil.Process(postmaster_pid(folder)).parent().kill()
        wait_until(lambda: not server_processes(folder), "the server to stop")


@pytest.mark.slow
def test_a_power_cut_is_survived_though_another_process_has_the_old_pid(folder, family):
    holder = hold(family, folder)
    processes = server_processes(folder)
    for action in ("suspend", "kill"):
        for process in processes:
            getattr(process, action)()
    holder.kill()
    wait_until(lambda: not server_processes(folder), "the processes to die")
    old = str(postmaster_pid(folder))
    for path in (folder / "server.lock", folder / "postgres" / "postmaster.pid"):
        path.write_text(path.read_text().replace(old, str(os.getpid()), 1))
    with open_database(folder) as engine:
        assert answer(engine) == 42


def test_a_long_odd_path_in_a_private_home_works_and_stays_private(folder, tmp_path):
    home = tmp_path / "home"
    home.mkdir(mode=0o700)
    deep = home / ("it's, a % lông+name " * 8) / "db"
    deep.parent.mkdir()
    folder.rename(deep)
    before = [path.stat().st_mode for path in deep.parents]
    with open_database(deep) as engine, open_database(full_url(engine)) as second:
        assert answer(second) == 42
    assert [path.stat().st_mode for path in deep.parents] == before
    assert stat.S_IMODE(home.stat().st_mode) == 0o700


@pytest.mark.skipif(os.geteuid() != 0, reason="only root runs the server as another user")
def test_root_can_use_programs_installed_in_its_private_home(tmp_path, family):
    home = tmp_path / "home"
    home.mkdir(mode=0o700)
    package = bundled_folder().parents[1]
    for source in package.parent.glob(package.name + "*"):
        shutil.copytree(source, home / source.name, ignore=shutil.ignore_patterns("include", "pginstall"))
    holder = hold(family, home / "db", environment={"PYTHONPATH": str(home)})
    server = psutil.Process(postmaster_pid(home / "db"))
    assert server.username() == "nobody"
    copy = server.cmdline()[0]
    assert not copy.startswith((str(home), str(package)))
    finish(holder)
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    assert not os.access(copy, os.F_OK)


@pytest.mark.slow
def test_an_interrupted_creation_is_redone(tmp_path):
    (tmp_path / f"{keeper.CLUSTER}.new1" / "base").mkdir(parents=True)
    with open_database(tmp_path, migrated=False) as engine, engine.connect() as connection:
        assert connection.scalar(text("SHOW jit")) == "off"
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == [keeper.CLUSTER]


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [("PG_VERSION", "12", "made by PostgreSQL 12"), ("postgresql.auto.conf", "nonsense = 1", "contains errors")],
)
def test_a_server_that_cannot_start_says_why(folder, name, content, complaint):
    (folder / "postgres" / name).write_text(content)
    with pytest.raises(DatabaseError, match=complaint), open_database(folder):
        pass
    assert server_processes(folder) == []


def test_what_is_not_a_database_is_left_alone(tmp_path):
    (tmp_path / "postgres").mkdir()
    notes = tmp_path / "postgres" / "notes.txt"
    notes.write_text("mine")
    for target, complaint in ((tmp_path, "is not a database"), (notes, "is a file"), (notes / "db", "cannot use")):
        with pytest.raises(DatabaseError, match=complaint), open_database(target):
            pass
    assert [path.name for path in tmp_path.rglob("*")] == ["postgres", "notes.txt"]
