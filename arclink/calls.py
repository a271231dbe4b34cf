"""What every function of the interface does around its work."""

import functools
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

from app.errors import ArclinkError, SettingsError
from app.formats.column_names import TimeScale
from app.operations.failures import explain
from app.settings import Settings, load_settings
from arclink.namespace import own_packages

FilePath: TypeAlias = str | os.PathLike[str]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

CALLER = 3  # the stack level of a warning that a public function gives
_FLAG = re.compile(r"(?<![\w'/-])--([a-z][a-z-]*)")
# The arguments that differ from their flags.
_ARGUMENTS = {"no-deep": "deep=False", "epoch": "epoch_mjd_tdb", "column": "columns", "class": "classes"}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """It runs with our packages, and what the command line gives as one line is an ArclinkError."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with own_packages():
            try:
                return function(*arguments, **options)
            except Exception as error:
                message = explain(error)
                if message is None or isinstance(error, MemoryError) or os.environ.get("ARCLINK_DEBUG"):
                    raise
                kind = SettingsError if isinstance(error, SettingsError) else ArclinkError
                raise kind(in_python_terms(message)) from None

    return call


def in_python_terms(message: str) -> str:
    """With arguments in place of the command line's flags."""
    message = re.sub(r"--column (\w+)=([^\s,.;]+)", r'columns={"\1": "\2"}', message)
    message = message.replace('"} columns={"', '", "').replace("--default-station CODE", 'default_station="CODE"')
    return _FLAG.sub(lambda flag: _ARGUMENTS.get(flag[1], flag[1].replace("-", "_")), message)


def settings_from(
    config: FilePath | None,
    columns: Mapping[str, str] | None,
    time_scale: TimeScale | None,
    default_station: str | None,
    **others: Any,
) -> Settings:
    ingest = {"columns": columns or None, "time_scale": time_scale, "default_station": default_station}
    return load_settings(None if config is None else Path(config), ingest=ingest, **others)
