"""How kernels are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba.core.types import unliteral
from numba.core.typing.templates import infer_global
from numba.extending import overload
from numpy.typing import NDArray

from app.astro.inner_functions import InnerCompiler
from app.astro.source_digests import ROOT, digest, file_facts

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Values = TypeVar("Values", float, Floats)
Function = TypeVar("Function", bound=Callable[..., Any])


# Fused multiply-adds and reordered sums are allowed; NaN and infinity keep their meaning, as they mark failure.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
_KERNEL: Any = _OPTIONS | {"cache": True, "forceinline": False, "_nrt": True}
# Inner functions allocate nothing, so they go without the reference counting that would dominate hot loops.
_HELPER: Any = _OPTIONS | {"forceinline": False, "_nrt": False, "no_cpython_wrapper": True}
_INLINE: Any = _HELPER | {"forceinline": True}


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


def _jit(function: Callable[..., Any], options: Any) -> Any:
    """Numba would compile a function again for each constant that it is passed; here it sees only their types."""
    compiled = numba.njit(**options)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: template(tuple(map(unliteral, arguments)), keywords)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls or that allocates, and cache it on disk.

    Numba notices a change only in the function's own file, so the cache folder is named after all that it inlines.
    """
    users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder() / "kernels" / digest(ROOT, function.__module__))  # type: ignore[attr-defined]
    try:
        return cast(Function, _jit(function, _KERNEL))
    finally:
        numba.config.CACHE_DIR = users_choice  # type: ignore[attr-defined]


def _for_kernels(function: Function, options: Any) -> Function:
    # It is kept on the function, as numba holds it only weakly.
    compiled = function.__dict__["compiled"] = _jit(function, options | {"pipeline_class": InnerCompiler})
    infer_global(function, numba.typeof(compiled))
    return function


def inline(function: Function) -> Function:
    """Let kernels use a small function, copied into them so that their loops can vectorise. Python runs it as it is."""
    return _for_kernels(function, _INLINE)


def helper(function: Function) -> Function:
    """Let kernels call a larger function. Python runs it as it is."""
    return _for_kernels(function, _HELPER)


def inline_operator(operation: Callable[..., Any], select: Callable[..., Any]) -> None:
    """Let kernels apply an operator to new types: `select` returns a function for those that it knows, else None."""
    overload(operation, strict=False, jit_options=_INLINE)(select)


def stamp_path() -> Path:
    """A file whose presence says that all kernels are in the cache, for this copy of the code and this processor."""
    files = file_facts(ROOT / "worker" / "linking", ROOT / "app" / "astro")
    processor = get_host_cpu_name(), get_host_cpu_features().flatten()
    facts = repr((files, digest(ROOT, "worker.rehearsal"), numba.__version__, sys.version, processor))
    return cache_folder() / f"compiled-{hashlib.sha256(facts.encode()).hexdigest()[:16]}"
