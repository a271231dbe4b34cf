"""Tables that are slow to make, kept in the cache folder."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from app.astro.compiled import Floats, cache_folder


def cached_array(name: str, build: Callable[[], Floats]) -> Floats:
    """Mapped from its file, so that all processes share it."""
    path = cache_folder() / f"{name}.npy"
    if not path.exists():
        partial = Path(f"{path}.{os.getpid()}.npy")
        np.save(partial, build())
        partial.replace(path)
    return np.asarray(np.load(path, mmap_mode="c"))
