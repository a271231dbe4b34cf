"""What all commands have in common."""

import subprocess
import sys

import pytest

from app.cli import migrate
from app.cli.commands import COMMANDS
from app.cli.main import build

NAMES = [name for panel in COMMANDS.values() for name in panel]


def commands_under(command, words):
    yield words, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands_under(child, [*words, name])


@pytest.mark.parametrize("name", NAMES)
def test_every_command_and_option_has_help(name, arclink):
    assert name in arclink("--help").stdout
    for words, command in commands_under(build(name).commands[name], [name]):
        assert command.help, words
        assert [parameter.name for parameter in command.params if not parameter.help] == [], words
        shown = arclink(*words, "--help")
        assert (shown.code, "<bool>" in shown.stdout) == (0, False)


def test_listing_the_commands_imports_nothing_heavy():
    script = "import sys; from app.cli.main import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.split()
    assert "typer" in modules
    assert not {"numpy", "numba", "sqlalchemy", "pydantic", "fastapi"} & set(modules)


def test_usage_and_settings_errors_exit_with_2(arclink, tmp_path):
    mistyped = arclink("lnk")
    assert (mistyped.code, "link" in mistyped.stderr) == (2, True)
    (tmp_path / "site.toml").write_text("colour = 1")
    assert arclink("migrate", "--config", "site.toml") == (2, "", "arclink: site.toml: unknown setting colour\n")


def test_a_bug_keeps_its_traceback(arclink, monkeypatch):
    monkeypatch.setattr(migrate, "load_settings", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        arclink("migrate")


def test_version(arclink):
    assert arclink("--version").stdout.startswith("arclink 0.")
