"""Which of the project's source files a module's machine code can depend on."""

import functools
import hashlib
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[2]  # the folder that holds the packages
_PACKAGES = ("app", "worker")

# Parsing the files would add a third of a second to every command. A false match only adds a file to a digest.
_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _file_of(root: Path, module: str) -> Path | None:
    if root == ROOT and module.partition(".")[0] not in _PACKAGES:  # an install's root holds its dependencies too
        return None
    path = root.joinpath(*module.split("."))
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


def _named_in(source: str, package: str) -> Iterator[str]:
    """Every dotted name that an import statement mentions. `from a import b` may mean the module a.b."""
    for origin, listed in _IMPORT.findall(source):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            base = resolve_name(origin, package)
            yield base
            yield from (f"{base}.{name}" for name in names)
        else:
            yield from names


@functools.cache
def _read(root: Path, module: str) -> tuple[str, frozenset[str]]:
    """A module's source, and the modules under the root that it imports."""
    file = _file_of(root, module)
    if file is None:
        return "", frozenset()
    source = file.read_text(encoding="utf-8")
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    return source, frozenset(name for name in set(_named_in(source, package)) if _file_of(root, name))


@functools.cache
def digest(root: Path, module: str) -> str:
    """A hash of a module's source and that of every module under the root that it imports, however indirectly."""
    reached, waiting = {module}, [module]
    while waiting:
        new = _read(root, waiting.pop())[1] - reached
        reached |= new
        waiting.extend(new)
    sources = "\0".join(_read(root, name)[0] for name in sorted(reached))
    return hashlib.sha256(sources.encode()).hexdigest()[:16]


def file_facts(*folders: Path) -> list[tuple[str, float, int]]:
    """The path, time and size of every source file in or below the folders: numba recompiles when one changes."""
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return [(str(file), file.stat().st_mtime, file.stat().st_size) for file in files]
