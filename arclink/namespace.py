"""Working beside a user's own app.py, worker.py or migrations folder.

arclink's other packages have those common names. Where one of the user's has the name too, it stands aside in
`sys.modules` for as long as a call lasts, and ours do so between calls.
"""

import contextlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).absolute().parents[1]
_NAMES = ("app", "worker", "migrations")

Modules = dict[str, ModuleType]


def _is_taken(name: str) -> bool:
    """Whether importing the name would give a module that is not ours."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    elif spec := importlib.util.find_spec(name):
        origin = spec.origin
    else:
        return True  # ours, then, has to be named by its path
    return origin is None or Path(origin).resolve() != (_ROOT / name / "__init__.py").resolve()


def _take_out(name: str) -> Modules:
    """Remove a package and its modules from `sys.modules`."""
    return {key: sys.modules.pop(key) for key in list(sys.modules) if key.partition(".")[0] == name}


def _load_ours(name: str) -> None:
    spec = PathFinder.find_spec(name, [str(_ROOT)])
    if spec is None or spec.loader is None:
        raise ImportError(f"arclink's package {name} is missing from {_ROOT}; install arclink again")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


class _Exchange:
    """Calls may nest, or overlap in threads: the first to come makes the exchange, and the last to go undoes it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._ours: dict[str, Modules] = {}  # by package, between calls
        self._theirs: dict[str, Modules] = {}  # by package, during calls
        self._their_path: str | None = None

    def enter(self) -> None:
        with self._lock:
            self._calls += 1
            if self._calls == 1:
                self._bring_ours()

    def leave(self) -> None:
        with self._lock:
            self._calls -= 1
            if self._calls == 0:
                self._bring_theirs()

    def _bring_ours(self) -> None:
        self._their_path = os.environ.get("PYTHONPATH")
        for name in _NAMES:
            if name in self._ours or _is_taken(name):
                self._theirs[name] = _take_out(name)
                sys.modules.update(self._ours.get(name, {}))
                if name not in sys.modules:
                    _load_ours(name)
        if self._theirs:  # worker processes ignore the working folder, but not this variable, which editors set
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(_ROOT), self._their_path)))

    def _bring_theirs(self) -> None:
        if self._theirs:
            del os.environ["PYTHONPATH"]
            if self._their_path is not None:
                os.environ["PYTHONPATH"] = self._their_path
        while self._theirs:
            name, modules = self._theirs.popitem()
            self._ours[name] = _take_out(name)
            sys.modules.update(modules)


_EXCHANGE = _Exchange()


@contextlib.contextmanager
def own_packages() -> Iterator[None]:
    """Within this, `app`, `worker` and `migrations` are arclink's."""
    try:
        _EXCHANGE.enter()
        yield
    finally:
        _EXCHANGE.leave()
