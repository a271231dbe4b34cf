"""Several arrays as one value of a database column."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def arrays_to_bytes(arrays: Iterable[NDArray[Any]]) -> bytes:
    file = io.BytesIO()
    for array in arrays:
        np.save(file, array)
    return file.getvalue()


def arrays_from_bytes(packed: bytes) -> list[NDArray[Any]]:
    file, arrays = io.BytesIO(packed), []
    while file.tell() < len(packed):
        arrays.append(np.load(file))
    return arrays
