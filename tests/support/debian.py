"""Debian's PostgreSQL on loopback TCP, with a password and an owner who is no superuser."""

import contextlib
import itertools
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from tests.support.processes import wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class DebianServer:
    def __init__(self, programs, folder):
        self.programs, self.folder, self.port = programs, folder, free_port()
        self.password = secrets.token_hex(8) + " @/%+:"
        self.account = {"user": "nobody", "group": "nogroup"} if os.geteuid() == 0 else {}
        self.names = (f"outside_{number}" for number in itertools.count())

    def create(self):
        if self.account:
            shutil.chown(self.folder, **self.account)
        options = [
            "-U",
            "postgres",
            "--auth-local=trust",
            "--auth-host=scram-sha-256",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
        ]
        assert self._run("initdb", *options).wait() == 0
        self.start()
        self.administer(f"CREATE ROLE owner LOGIN PASSWORD '{self.password}'")

    def start(self):
        self.process = self._run("postgres", "-h", "127.0.0.1", "-p", str(self.port), "-k", self.folder, "-F")
        address = f"host={self.folder} port={self.port} user=postgres".encode()
        wait_until(lambda: psycopg.pq.PGconn.ping(address) == psycopg.pq.Ping.OK, "Debian's PostgreSQL")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def administer(self, statement):
        with psycopg.connect(host=str(self.folder), port=self.port, user="postgres", autocommit=True) as connection:
            connection.execute(statement)

    def new_url(self, options="OWNER owner"):
        name = next(self.names)
        self.administer(f"CREATE DATABASE {name} {options}")
        return f"postgresql://owner:{quote(self.password, safe='')}@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self.programs / program, "-D", self.folder / "data", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(command, cwd=self.folder, **quiet, **self.account)


@contextlib.contextmanager
def debian_server():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
    if not installed:
        pytest.skip("Debian's postgresql package is not installed")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        server = DebianServer(installed[-1].parent, Path(folder))
        server.create()
        try:
            yield server
        finally:
            server.stop()
