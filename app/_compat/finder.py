"""The import hook that serves released paths. A name's present home is imported only when the name is asked for."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]

_modules: dict[str, str] = {}
_names: dict[str, Mapping[str, str]] = {}


def offer(modules: Mapping[str, str], names: Mapping[str, Mapping[str, str]]) -> None:
    """Serve these released paths.

    Args:
        modules: The present path of each released module that has moved.
        names: For each released module, the names that have left it: each with its "module", or "module:new_name".
    """
    _modules.update(modules)
    _names.update(names)


def _folder_of(path: str) -> Path:
    return _ROOT.joinpath(*path.split("."))


def _is_dissolved_package(path: str) -> bool:
    has_released_modules = any(released.startswith(f"{path}.") for released in (*_modules, *_names))
    return has_released_modules and not (_folder_of(path) / "__init__.py").exists()


def _serve_departed_names(module: ModuleType, rest: ModuleType) -> None:
    """`rest` has the module's other names. It is the module itself, unless that has moved."""
    departed = _names.get(module.__name__, {})

    def look_up(name: str) -> Any:
        if name in departed:
            home, _, new_name = departed[name].partition(":")
            return getattr(importlib.import_module(home), new_name or name)
        if name == "__all__":  # for `import *`
            return sorted({*departed, *(own for own in dir(rest) if not own.startswith("_"))})
        if rest is not module and not name.startswith("__"):
            return getattr(rest, name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


class _StayingLoader(SourceFileLoader):
    """For a module that is where it was released, but has lost names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _serve_departed_names(module, rest=module)


class _GoneLoader(Loader):
    """For a path that has no file any more. One that has only moved gives the very module of the new path."""

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__
        rest = importlib.import_module(_modules[path]) if path in _modules else module
        if path in _names:
            _serve_departed_names(module, rest)
        else:
            sys.modules[path] = rest  # an import returns what `sys.modules` holds once this has run


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        is_listed = name in _modules or name in _names
        if not (is_listed or (name.startswith(("app.", "worker.")) and _is_dissolved_package(name))):
            return None
        # A user's own package may be called `app` too, and have a module of this name.
        if not any(Path(folder).resolve() == _folder_of(name).parent for folder in path or ()):
            return None
        if name not in _modules and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _StayingLoader(name, spec.origin)
            return spec
        spec = ModuleSpec(name, _GoneLoader())
        spec.submodule_search_locations = None if is_listed else [str(_folder_of(name))]
        return spec


sys.meta_path.insert(0, _Finder())  # first, so that a file left over from an earlier install cannot win
