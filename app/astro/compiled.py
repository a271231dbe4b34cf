"""How kernels are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite.binding import get_host_cpu_name
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]

# Fused multiply-adds and reordered sums are allowed; NaN and infinity keep their meaning, as they mark failure.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
# Inner functions allocate nothing, so they go without the reference counting that would dominate hot loops.
INNER_OPTIONS: dict[str, Any] = {**OPTIONS, "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def cache_folder() -> Path:
    """ARCLINK_CACHE, else the user's cache folder, else a private temporary one: the first that is writable."""
    for choice in (os.environ.get("ARCLINK_CACHE"), platformdirs.user_cache_dir("arclink")):
        if not choice:
            continue
        try:
            Path(choice).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(choice, os.W_OK):
            return Path(choice)
    os.environ["ARCLINK_CACHE"] = tempfile.mkdtemp(prefix="arclink-")  # child processes share it
    return Path(os.environ["ARCLINK_CACHE"])


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and that of every project module it imports."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.exists() else ""
    imported = "".join(_digest(name) for name in re.findall(r"^from ((?:app|worker)\.[\w.]+) import", source, re.M))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls or that allocates, and cache it on disk.

    Numba notices a change only in the function's own file, so the cache folder is named after all that it inlines.
    """
    users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder() / "kernels" / _digest(function.__module__))  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, no_cfunc_wrapper=True, **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_choice  # type: ignore[attr-defined]


def inline(function: Function) -> Function:
    """Let kernels use a small function, copied into them so that their loops can vectorise. Python runs it as it is."""
    return cast(Function, register_jitable(forceinline=True, **INNER_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Let kernels call a larger function. Python runs it as it is."""
    return cast(Function, register_jitable(**INNER_OPTIONS)(function))


def stamp_path(module: str) -> Path:
    """A file whose presence says that the kernels which a module uses are in the cache, for this code and processor."""
    sources = sorted(_ROOT.glob("worker/linking/*.py")) + sorted(_ROOT.glob("app/astro/*.py"))
    facts = (
        _digest(module),
        numba.__version__,
        sys.version,
        get_host_cpu_name(),
        [path.stat().st_mtime for path in sources],
    )
    return cache_folder() / f"compiled-{hashlib.sha256(repr((str(_ROOT), facts)).encode()).hexdigest()[:16]}"
