"""Files that hold a value's arrays in a form that processes can map, and so share.

Pickle's protocol 5 hands over the arrays' memory apart from the rest, so any nest of tuples and dicts will do.
"""

import mmap
import os
import pickle
from pathlib import Path
from typing import Any

_ALIGNMENT = 64  # a cache line, and the widest vector
_LENGTH_BYTES = 8


def map_file(path: Path) -> mmap.mmap:
    """Copy-on-write: its arrays count as writable, so they need no second compilation of each kernel."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)


def save(path: Path, value: object, draft: Path) -> None:
    """The file appears whole or not at all, also after a power cut."""
    buffers: list[pickle.PickleBuffer] = []
    skeleton = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    header = pickle.dumps((skeleton, [buffer.raw().nbytes for buffer in buffers]))
    try:
        with draft.open("wb") as file:
            file.write(len(header).to_bytes(_LENGTH_BYTES) + header)
            for buffer in buffers:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                file.write(buffer.raw())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def load(path: Path) -> Any:
    """The saved value, or None if the file is missing or cut short."""
    try:
        contents = memoryview(map_file(path))
        end = _LENGTH_BYTES + int.from_bytes(contents[:_LENGTH_BYTES])
        skeleton, sizes = pickle.loads(contents[_LENGTH_BYTES:end])
    except (FileNotFoundError, ValueError, EOFError, pickle.UnpicklingError):
        return None
    buffers = []
    for size in sizes:
        start = end + -end % _ALIGNMENT
        end = start + size
        buffers.append(contents[start:end])
    return pickle.loads(skeleton, buffers=buffers) if end == len(contents) else None
