"""How kernels are compiled, and where the machine code is kept."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds and reordered sums are allowed; NaN and infinity keep their meaning, as they mark failure.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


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


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function into its callers, so that their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
