import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from app import whole_files
from app.cli.shared.output import write_text, writing
from app.operations.failures import explain
from tests.support.disks import room_for


@pytest.mark.parametrize("size", [100, 1_000_000], ids=["at the end", "on the way"])
@pytest.mark.parametrize("earlier", [{}, {"out.csv": "earlier"}])
def test_a_failed_write_names_the_file_and_changes_nothing(tmp_path, size, earlier):
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(OSError) as failure, room_for(10):
        write_text(tmp_path / "out.csv", "x" * size)
    assert explain(failure.value) == f"{tmp_path / 'out.csv'}: {os.strerror(errno.EFBIG)}"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


def test_another_failure_keeps_its_own_name_and_leaves_no_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="input.obs"), writing(tmp_path / "out.csv") as stream:
        stream.write("half")
        (tmp_path / "input.obs").read_text()
    assert not list(tmp_path.iterdir())


def test_a_bad_path_fails_before_the_work(tmp_path):
    (tmp_path / "taken").write_text("earlier")
    for path in (tmp_path, tmp_path / "no" / "folder", tmp_path / "taken"):
        with pytest.raises(OSError) as failure, writing(path, replace=False):
            pytest.fail("the work began")
        assert failure.value.filename == str(path)


def test_a_replaced_file_keeps_its_link_and_its_mode(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o640)
    link.symlink_to(real)
    write_text(link, "é\r\n")
    assert link.is_symlink() and real.read_bytes() == b"\xc3\xa9\r\n" and stat.S_IMODE(real.stat().st_mode) == 0o640


def test_a_named_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "through")
        assert reader.read() == "through" and pipe.is_fifo()


def test_standard_output_keeps_its_order_in_a_pipe_and_in_a_file(tmp_path):
    script = """
from pathlib import Path
from app import whole_files
from app.cli.shared.output import write_text
print("a"); write_text(Path("/dev/stdout"), "b\\n", replace=False); print("c")
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"a\nb\nc\n"
    with (tmp_path / "log").open("w") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "a\nb\nc\n"


def test_a_file_that_cannot_be_replaced_is_overwritten(tmp_path, monkeypatch):
    def mounted(*_):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    (path := tmp_path / "out.csv").write_text("earlier and longer")
    monkeypatch.setattr(os, "replace", mounted)
    write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("backup out --force --database URL", "out"),
        ("report --output out --database URL", "out"),
        ("simulate . --force --objects 2 --unrelated 200", "tracklets.obs.gz"),
        ("simulate . --force --shape itf --tracklets 200 --deep-share 0", "tracklets.obs.gz"),
    ],
)
def test_a_command_that_runs_out_of_room_names_its_file_and_keeps_the_earlier(
    arclink, database_url, tmp_path, monkeypatch, command, name
):
    def full(self, data):
        with whole_files._naming(self.name):
            return os.write(device.fileno(), data)

    earlier = dict.fromkeys(("out", "tracklets.obs.gz", "truth.csv"), "earlier")
    for file, text in earlier.items():
        (tmp_path / file).write_text(text)
    monkeypatch.setattr("app.cli.report.render_report", lambda *_: "a page")  # there is no run to report on
    monkeypatch.setattr(whole_files._NamedFile, "write", full)
    with Path("/dev/full").open("wb") as device:
        result = arclink(*(database_url if word == "URL" else word for word in command.split()))
    assert result.code == 1 and result.stderr in {
        f"arclink: {file}: No space left on device\n" for file in (name, "truth.csv")
    }
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


@pytest.mark.parametrize("stored", [False, True], ids=["dry run", "stored"])
def test_an_ingest_that_fails_keeps_the_earlier_report(arclink, database_url, tmp_path, stored):
    (tmp_path / "left-out.csv").write_text("earlier")
    (tmp_path / "night.txt").write_text("no observations\n")
    where = ("--database", database_url) if stored else ("--dry-run",)
    assert arclink("ingest", "night.txt", "--report", "left-out.csv", *where).code == 1
    assert (tmp_path / "left-out.csv").read_text() == "earlier"
