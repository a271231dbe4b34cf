"""The `arclink` program: picks the command, and turns expected failures into one line and an exit code."""

import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from app.cli.commands import COMMANDS
from app.errors import ArclinkError
from app.operations.failures import explain
from app.startup import collect_seldom

HELP_FLAGS = ["-h", "--help"]
HELP = """Link the Minor Planet Center's isolated tracklets into asteroid orbits, across years.

Start with `arclink link FILE`. Options follow the command: `arclink COMMAND --help` lists them.
"""


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("arclink", version("arclink"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build(chosen: str | None) -> Any:
    """The program with the chosen command loaded, and the others present only by name."""
    program = typer.Typer(
        help=HELP,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": HELP_FLAGS},
    )
    for panel, summaries in COMMANDS.items():
        for name, summary in summaries.items():
            if name != chosen:
                program.command(name, help=summary, rich_help_panel=panel)(lambda: None)
            elif isinstance(command := importlib.import_module(f"app.cli.{name}").command, typer.Typer):
                program.add_typer(command, name=name, no_args_is_help=True)
            else:
                program.command(name)(command)
    root = typer.main.get_command(program)
    _unlabel_flags(root)
    return root


def _unlabel_flags(command: Any) -> None:
    """Typer's help shows a flag as `--force <bool>`, as if it took a value."""
    for parameter in command.get_params(typer.Context(command, help_option_names=HELP_FLAGS)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for child in getattr(command, "commands", {}).values():
        _unlabel_flags(child)


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    try:
        chosen = next((word for word in arguments if not word.startswith("-")), None)
        build(chosen)(list(arguments), prog_name="arclink")
    except SystemExit as stop:
        if not isinstance(stop.code, str):
            return stop.code or 0
        raise
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("ARCLINK_DEBUG"):
            raise
        print(f"arclink: {message}", file=sys.stderr)
        return error.exit_code if isinstance(error, ArclinkError) else 1
    return 0


def main() -> None:
    logging.basicConfig(format="arclink: %(message)s")
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)  # it logs a traceback for each lost connection
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwind, as Ctrl-C does
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and idle threads spin
    collect_seldom()
    code = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter its last collections
    sys.exit(code)
