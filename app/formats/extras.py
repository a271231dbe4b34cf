"""Libraries that only some formats need."""

import importlib
from types import ModuleType

from app.formats.streams import InputError


def optional(module: str, extra: str, file_name: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{file_name}: reading {kind} needs the {extra} extra: pip install 'arclink[{extra}]'"
        ) from None
